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

file(GLOB plan CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/plan/*.cpp)
file(GLOB host CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/cuda/*.cpp)
file(GLOB kernels CONFIGURE_DEPENDS ${RINGWAVE_SOURCES}/cuda/*.cu emulation/*.cu)
set(machine cufft.cpp devices.cpp kernels.cpp memory.cpp streams.cpp traffic.cpp)
list(TRANSFORM machine PREPEND emulation/)
set_source_files_properties(${kernels} PROPERTIES LANGUAGE CXX)

add_library(common OBJECT ${plan} ${machine} ${RINGWAVE_SOURCES}/bindings/cuda.cpp)
target_link_libraries(common PRIVATE pybind11::module)
target_compile_options(common PRIVATE -O1 -fvisibility=hidden)
set_source_files_properties(emulation/cufft.cpp PROPERTIES COMPILE_OPTIONS "-O3;-fcx-limited-range")
set_source_files_properties(${RINGWAVE_SOURCES}/bindings/cuda.cpp emulation/faults.cu PROPERTIES COMPILE_OPTIONS -O0)

function(add_variant name)
  add_library(${name} MODULE ${host} ${kernels} $<TARGET_OBJECTS:common>)
  target_compile_options(${name} PRIVATE ${ARGN})
  set_target_properties(${name} PROPERTIES PREFIX "" OUTPUT_NAME _cuda_core LIBRARY_OUTPUT_DIRECTORY ${name})
endfunction()

add_variant(plain -O2)

set(sanitizers -fsanitize=address,alignment,bounds,signed-integer-overflow,integer-divide-by-zero)
add_variant(sanitized -Og -g1 ${sanitizers} -fno-sanitize-recover=all)
target_link_options(sanitized PRIVATE ${sanitizers})

add_variant(traced -O1 -fsanitize=kernel-address --param=asan-instrumentation-with-call-threshold=0
            --param=asan-stack=0 --param=asan-globals=0)
target_sources(traced PRIVATE emulation/hooks.cpp)
set_source_files_properties(emulation/hooks.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=all)
