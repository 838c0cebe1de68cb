# The CUDA back end: the library ringwave_cuda, and the Python module around it.
# Where a part of the toolchain is missing, RINGWAVE_CUDA=AUTO leaves the back end out and ON stops.

macro(ringwave_without_cuda reason level)
  if(RINGWAVE_CUDA STREQUAL "AUTO")
    message(${level} "ringwave is built without its CUDA back end: ${reason}")
    return()
  endif()
  message(FATAL_ERROR "RINGWAVE_CUDA is ${RINGWAVE_CUDA}, but ${reason}")
endmacro()

set(RINGWAVE_CUDA_ARCHITECTURES "" CACHE STRING
    "As CUDA_ARCHITECTURES, such as 86 or all-major. The default is this machine's GPUs, or every generation if it has none")

if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
  find_program(nvcc nvcc NO_CACHE HINTS ${CUDAToolkit_ROOT} ENV CUDA_HOME ENV CUDA_PATH PATHS /usr/local/cuda
               PATH_SUFFIXES bin)
  if(NOT nvcc)
    ringwave_without_cuda("there is no nvcc: put it on the PATH, or set CUDACXX" STATUS)
  endif()
  set(ENV{CUDACXX} ${nvcc})
endif()
if(CMAKE_CROSSCOMPILING AND RINGWAVE_CUDA STREQUAL "AUTO" OR NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  ringwave_without_cuda("it is for Linux, and a cross build must ask for it with RINGWAVE_CUDA=ON" STATUS)
endif()

if(CMAKE_VERSION VERSION_LESS 3.23)
  ringwave_without_cuda("it needs CMake 3.23 or later" WARNING)
endif()

# Trying the compiler first keeps an nvcc that refuses this g++ from stopping the CPU's build.
include(CheckLanguage)
check_language(CUDA)
if(NOT CMAKE_CUDA_COMPILER)
  unset(CMAKE_CUDA_COMPILER CACHE)
  ringwave_without_cuda("nvcc cannot compile a program: set CUDAHOSTCXX to a g++ that it supports" WARNING)
endif()
enable_language(CUDA)
find_package(CUDAToolkit 12 QUIET)
if(NOT TARGET CUDA::cudart_static)
  ringwave_without_cuda("it needs the toolkit of CUDA 12 or later" WARNING)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/cufft.cmake)
if(NOT TARGET ringwave::cufft)
  ringwave_without_cuda("there is no cuFFT: pip install '${RINGWAVE_CUFFT_PACKAGE}', or set RINGWAVE_CUFFT_ROOT"
                        WARNING)
endif()

# The C++ library and its tests link the runtime too. A parent project may have imported it already.
get_directory_property(imported_here IMPORTED_TARGETS)
if("CUDA::cudart_static" IN_LIST imported_here)
  set_target_properties(CUDA::cudart_static PROPERTIES IMPORTED_GLOBAL ON)
endif()
set(CUDAToolkit_VERSION_MAJOR ${CUDAToolkit_VERSION_MAJOR} PARENT_SCOPE)

if(NOT RINGWAVE_CUDA_ARCHITECTURES)
  include(${CMAKE_CURRENT_LIST_DIR}/architectures.cmake)
  execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known)
  ringwave_default_architectures(RINGWAVE_CUDA_ARCHITECTURES "${CMAKE_CUDA_ARCHITECTURES_NATIVE}" "${known}")
  if(NOT RINGWAVE_CUDA_ARCHITECTURES)
    set(RINGWAVE_CUDA_ARCHITECTURES OFF)
    ringwave_option_for_any_gpu(for_any_gpu "${known}" "${CMAKE_SYSTEM_PROCESSOR}")
  endif()
endif()

add_library(ringwave_cuda OBJECT backend.cpp fft.cpp filter.cu operator.cu points.cpp runtime.cpp steps.cu)
target_compile_features(ringwave_cuda PUBLIC cxx_std_17 PRIVATE cuda_std_17)
target_link_libraries(ringwave_cuda PUBLIC ringwave_settings CUDA::cudart_static)
target_include_directories(ringwave_cuda SYSTEM PRIVATE ${cufft_include})
set_target_properties(ringwave_cuda PROPERTIES
  CUDA_ARCHITECTURES "${RINGWAVE_CUDA_ARCHITECTURES}"
  CUDA_RUNTIME_LIBRARY None
  POSITION_INDEPENDENT_CODE ON
  CXX_VISIBILITY_PRESET hidden
  CUDA_VISIBILITY_PRESET hidden)
set(nvcc_options ${for_any_gpu} --threads=0 -Xcompiler=-Wall,-Wextra -Xptxas=--warn-on-spills,--warn-on-local-memory-usage)
if(RINGWAVE_WERROR)
  list(APPEND nvcc_options --Werror=all-warnings -Xcompiler=-Werror -Xptxas=--warning-as-error)
endif()
target_compile_options(ringwave_cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${nvcc_options}>")

if(RINGWAVE_PYTHON)
  pybind11_add_module(_cuda_core NO_EXTRAS ../bindings/cuda.cpp ../bindings/cuda_imaging.cpp)
  set_target_properties(_cuda_core PROPERTIES UNITY_BUILD ON)
  target_link_libraries(_cuda_core PRIVATE ringwave_cuda ringwave_plan)
  # The static runtime stays private, so that Torch's own cannot take its place.
  target_link_options(_cuda_core PRIVATE LINKER:--exclude-libs,ALL)
  # No cuFFT is linked: Python loads the one that Torch uses, before it imports the module.
  set_target_properties(_cuda_core PROPERTIES CUDA_RUNTIME_LIBRARY None)
  install(TARGETS _cuda_core LIBRARY DESTINATION ringwave COMPONENT python)
endif()
