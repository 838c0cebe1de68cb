# What every target of ours compiles with.
add_library(ringwave_settings INTERFACE)
target_include_directories(ringwave_settings INTERFACE . include)
set(warnings -Wall -Wextra -Wshadow $<$<BOOL:${RINGWAVE_WERROR}>:-Werror>)
target_compile_options(ringwave_settings INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:${warnings}>")
# A host's -ffast-math would remove the checks for NaN, and GCC's unique symbols keep a plug-in from being unloaded.
target_compile_options(ringwave_settings INTERFACE
  $<$<COMPILE_LANGUAGE:CXX>:-fno-fast-math> $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-fno-gnu-unique>)

add_library(ringwave_plan OBJECT imaging/fista.cpp
  plan/axes.cpp plan/balance.cpp plan/bands.cpp plan/coverage.cpp plan/detectors.cpp plan/elements.cpp plan/excess.cpp
  plan/filters.cpp plan/geometry.cpp plan/kernel.cpp plan/matrix.cpp plan/plan.cpp plan/rays.cpp
  plan/rings.cpp plan/sizes.cpp plan/smooth.cpp plan/solver_rules.cpp plan/special.cpp plan/sphere.cpp
  plan/sphere_lines.cpp plan/surface.cpp plan/time.cpp)
target_link_libraries(ringwave_plan PUBLIC ringwave_settings)

set(plain_loops cpu/steps.cpp cpu/total_variation.cpp cpu/unmixing.cpp)
add_library(ringwave_cpu OBJECT
  cpu/convolution.cpp cpu/engine.cpp cpu/fft_tables.cpp cpu/instruction_sets.cpp cpu/operator.cpp
  cpu/ray_engine.cpp cpu/self_check.cpp cpu/sphere_engine.cpp cpu/sphere_tables.cpp
  cpu/tables.cpp cpu/team.cpp ${plain_loops})
# They vectorise only if a square root cannot set errno and a maximum cannot trap.
# Clang leaves a few of them scalar, which is slower and no error.
set_source_files_properties(${plain_loops} plan/excess.cpp PROPERTIES COMPILE_OPTIONS
  "-fopenmp-simd;-fno-math-errno;-fno-trapping-math;$<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>")
# A file's own options come last, so -fno-fast-math does not undo them.
set_source_files_properties(cpu/stages.cpp PROPERTIES COMPILE_OPTIONS "-ffp-contract=fast;-fno-math-errno")
target_link_libraries(ringwave_cpu PUBLIC ringwave_settings Threads::Threads)
set(objects $<TARGET_OBJECTS:ringwave_plan> $<TARGET_OBJECTS:ringwave_cpu>)

# The stages, once for each instruction set. The portable objects come first, so that the linker prefers their copies of
# any inline function of the standard library.
macro(ringwave_add_instruction_set name bytes)
  add_library(ringwave_${name} OBJECT cpu/stages.cpp)
  target_link_libraries(ringwave_${name} PRIVATE ringwave_settings)
  target_compile_definitions(ringwave_${name} PRIVATE
    RINGWAVE_SIMD=${name} RINGWAVE_SET=${name}_set RINGWAVE_SET_NAME="${name}" RINGWAVE_VECTOR_BYTES=${bytes})
  # No vector crosses between translation units, so the warnings about their calling convention do not apply.
  target_compile_options(ringwave_${name} PRIVATE -Wno-psabi ${ARGN})
  list(APPEND objects $<TARGET_OBJECTS:ringwave_${name}>)
endmacro()

ringwave_add_instruction_set(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  target_compile_definitions(ringwave_cpu PRIVATE RINGWAVE_X86)
  set(avx2 -mavx2 -mfma)
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    set(unaligned -Wa,-muse-unaligned-vector-move) # GCC aligns the stack to only 16 bytes on Windows
    list(APPEND avx2 ${unaligned})
    set_property(SOURCE ${plain_loops} APPEND PROPERTY COMPILE_OPTIONS ${unaligned})
  endif()
  ringwave_add_instruction_set(avx2 32 ${avx2})
  ringwave_add_instruction_set(avx512 64 ${avx2} -mavx512f -mavx512dq -mavx512vl -mprefer-vector-width=512)
endif()

# The plan and the CPU engine, with their private headers.
add_library(ringwave_core STATIC ${objects})
target_link_libraries(ringwave_core PUBLIC ringwave_settings Threads::Threads)

if(RINGWAVE_PYTHON)
  pybind11_add_module(_core NO_EXTRAS
    bindings/core.cpp bindings/filters.cpp bindings/measured.cpp bindings/steps.cpp bindings/unmixing.cpp)
  # pybind11's own templates take most of a binding's time to compile, so the bindings are compiled as one.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  target_link_libraries(_core PRIVATE ringwave_core)
  if(MINGW)
    target_link_options(_core PRIVATE -static -s) # The wheel then needs none of MinGW's DLLs.
  endif()
  install(TARGETS _core DESTINATION ringwave COMPONENT python)
endif()

if(RINGWAVE_CUDA)
  add_subdirectory(cuda)
endif()

if(NOT RINGWAVE_PYTHON)
  add_subdirectory(api)
endif()
