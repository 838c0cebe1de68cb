# Sets RESULT to the default CUDA_ARCHITECTURES, or to nothing if no GPU is in sight.
#   GPUS   is this machine's, as CMAKE_CUDA_ARCHITECTURES_NATIVE lists them. With no GPU, that holds a message.
#   KNOWN  is what `nvcc --list-gpu-code` prints.
function(ringwave_default_architectures RESULT GPUS KNOWN)
  list(FILTER GPUS INCLUDE REGEX "^[0-9]+-real$")
  if(NOT GPUS)
    set(${RESULT} "" PARENT_SCOPE)
    return()
  endif()

  # Each generation takes as long to compile as the first. A GPU that is newer than nvcc compiles the PTX itself.
  string(REGEX MATCHALL "[0-9]+" known "${KNOWN}")
  list(JOIN known "|" known)
  list(FILTER GPUS INCLUDE REGEX "^(${known})-real$")
  set(${RESULT} ${GPUS} 75-virtual PARENT_SCOPE)
endfunction()

# Sets RESULT to nvcc's option for any GPU. On a cluster's login node any may follow, and a driver that is older than the
# toolkit refuses its PTX, so each generation gets machine code. The kernels use nothing that the oldest one lacks, so
# nvcc translates them only once, which is two thirds of the work for a generation.
function(ringwave_option_for_any_gpu RESULT KNOWN PROCESSOR)
  string(REGEX MATCHALL "[0-9]+" generations "${KNOWN}")
  list(SORT generations COMPARE NATURAL)
  list(POP_FRONT generations oldest)
  list(FILTER generations INCLUDE REGEX "0$")
  if(PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    list(REMOVE_ITEM generations 110) # It comes only with an Arm processor.
  endif()
  list(PREPEND generations ${oldest})
  list(TRANSFORM generations PREPEND sm_)
  list(JOIN generations "," codes)
  set(${RESULT} "--generate-code=arch=compute_${oldest},code=[compute_${oldest},${codes}]" PARENT_SCOPE)
endfunction()
