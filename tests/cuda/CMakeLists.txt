# The CUDA back end's own sources, compiled by g++ against emulation/. Each variant is a module in its own folder.
cmake_minimum_required(VERSION 3.21)
project(ringwave_emulation LANGUAGES CXX)

set(RINGWAVE_SOURCES ${CMAKE_CURRENT_SOURCE_DIR}/../../csrc CACHE PATH "csrc, or a copy with a planted fault")
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
include_directories(emulation ${RINGWAVE_SOURCES} ${RINGWAVE_SOURCES}/include)
add_compile_options(-Wall -Wextra -Werror -Wno-unknown-pragmas -fno-semantic-interposition)
add_link_options(LINKER:-Bsymbolic)

file(GLOB plan CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/plan/*.cpp ${RINGWAVE_SOURCES}/imaging/*.cpp)
file(GLOB bindings CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/bindings/cuda*.cpp)
file(GLOB host CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/cuda/*.cpp)
file(GLOB kernels CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/cuda/*.cu emulation/*.cu)
set(machine cufft.cpp devices.cpp kernels.cpp memory.cpp streams.cpp traffic.cpp)
list(TRANSFORM machine PREPEND emulation/)
set_source_files_properties(${kernels} PROPERTIES LANGUAGE CXX)

add_library(common OBJECT ${plan} ${machine})
target_compile_options(common PRIVATE -O1 -fvisibility=hidden)
add_library(bindings OBJECT ${bindings})
target_link_libraries(bindings PRIVATE pybind11::module)
target_compile_options(bindings PRIVATE -O0 -fvisibility=hidden)
set_target_properties(bindings PROPERTIES UNITY_BUILD ON)
set_source_files_properties(emulation/cufft.cpp PROPERTIES COMPILE_OPTIONS "-O3;-fcx-limited-range")
set_source_files_properties(emulation/faults.cu PROPERTIES COMPILE_OPTIONS -O0)

function(add_variant name)
  add_library(${name}_back_end OBJECT ${host} ${kernels})
  add_library(${name} MODULE)
  target_link_libraries(${name} PRIVATE ${name}_back_end common bindings)
  target_compile_options(${name}_back_end PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE ${ARGN})
  set_target_properties(${name} PROPERTIES PREFIX "" OUTPUT_NAME _cuda_core LIBRARY_OUTPUT_DIRECTORY ${name})
endfunction()

add_variant(plain -O2)

# The C++ library on the plain variant, with its test and its example. Of the CPU's engine, the portable copy will do.
file(GLOB library CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/api/*.cpp ${RINGWAVE_SOURCES}/cpu/*.cpp)
find_package(Threads REQUIRED)
add_library(library STATIC ${library})
target_link_libraries(library PRIVATE plain_back_end common Threads::Threads)
target_compile_options(library PRIVATE -Og -Dalways_inline= -Wno-psabi)
target_compile_definitions(library PUBLIC RINGWAVE_STATIC PRIVATE RINGWAVE_WITH_CUDA RINGWAVE_VERSION="emulated"
  RINGWAVE_SIMD=portable RINGWAVE_SET=portable_set RINGWAVE_SET_NAME="portable" RINGWAVE_VECTOR_BYTES=16)
add_executable(test_cuda ../cpp/test_cuda.cpp ../cpp/check.cpp ../cpp/samples.cpp)
add_executable(frames ../../examples/cpp/frames.cpp ../../examples/cpp/files.cpp)
target_link_libraries(test_cuda PRIVATE library)
target_link_libraries(frames PRIVATE library)

set(sanitizers -fsanitize=address,alignment,bounds,signed-integer-overflow,integer-divide-by-zero)
add_variant(sanitized -Og -g1 ${sanitizers} -fno-sanitize-recover=all)
target_link_options(sanitized PRIVATE ${sanitizers})

add_variant(traced -O1 -fsanitize=kernel-address --param=asan-instrumentation-with-call-threshold=0
            --param=asan-stack=0 --param=asan-globals=0)
target_sources(traced PRIVATE emulation/hooks.cpp)
set_source_files_properties(emulation/hooks.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=all)

# nvcc's own PTX in place of g++'s reading of the kernels. It needs nvcc, and cuFFT's header from the emulation.
file(GLOB device_sources CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/cuda/*.cu)
set(translator ${CMAKE_CURRENT_SOURCE_DIR}/ptx/translate.py)
foreach(source ${device_sources})
  cmake_path(GET source STEM name)
  add_custom_command(OUTPUT ${name}.ptx DEPENDS ${source} DEPFILE ${name}.d
    COMMAND nvcc -std=c++17 -O3 -ptx -arch=sm_75 -I${RINGWAVE_SOURCES} -I${RINGWAVE_SOURCES}/include
            -Xcompiler=-idirafter,${CMAKE_CURRENT_SOURCE_DIR}/emulation -MD -MF ${name}.d ${source} -o ${name}.ptx)
  add_custom_command(OUTPUT ${name}_ptx.cpp DEPENDS ${name}.ptx ${translator}
    COMMAND ${Python_EXECUTABLE} ${translator} ${name}.ptx ${name}_ptx.cpp)
  list(APPEND translated ${CMAKE_CURRENT_BINARY_DIR}/${name}_ptx.cpp)
endforeach()
add_variant(ptx -O1 -DRINGWAVE_RUNS_PTX)
target_sources(ptx PRIVATE ptx/kernels.cpp ptx/watch.cpp ptx/widths.cu ${translated})
set_source_files_properties(ptx/widths.cu PROPERTIES LANGUAGE CXX)
target_include_directories(ptx PRIVATE ptx)
set_source_files_properties(ptx/watch.cpp PROPERTIES COMPILE_OPTIONS -O2)
set_source_files_properties(${translated} PROPERTIES COMPILE_OPTIONS "-w;-fno-strict-aliasing;-ffp-contract=off")
