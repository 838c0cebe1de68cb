enable_language(C)

add_library(ringwave_test_support STATIC check.cpp samples.cpp)
target_link_libraries(ringwave_test_support PUBLIC ringwave_settings Threads::Threads)
if(CMAKE_CROSSCOMPILING_EMULATOR)
  target_compile_definitions(ringwave_test_support PUBLIC RINGWAVE_EMULATED)
endif()

function(ringwave_add_test source)
  cmake_path(GET source STEM name)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE ${ARGN})
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900)
endfunction()

# These reach the engine itself, to choose the instruction set.
foreach(name accuracy geometries self_check team)
  ringwave_add_test(test_${name}.cpp ringwave_test_support ringwave_core)
endforeach()

foreach(name interface reconstructor threads)
  ringwave_add_test(test_${name}.cpp ringwave_test_support ringwave::ringwave)
endforeach()

# A program cannot replace the allocator inside a DLL.
if(NOT (WIN32 AND BUILD_SHARED_LIBS))
  ringwave_add_test(test_allocation.cpp ringwave_test_support ringwave::ringwave)
endif()

ringwave_add_test(test_c_interface.c ringwave::ringwave m)
set_target_properties(test_c_interface PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_compile_options(test_c_interface PRIVATE -Wall -Wextra -Wpedantic $<$<BOOL:${RINGWAVE_WERROR}>:-Werror>)

if(TARGET ringwave_cuda)
  ringwave_add_test(test_cuda.cpp ringwave_test_support ringwave::ringwave CUDA::cudart_static)
  add_executable(frames ../../examples/cpp/frames.cpp ../../examples/cpp/files.cpp) # for .ci/gpu
  target_link_libraries(frames PRIVATE ringwave::ringwave)
endif()
