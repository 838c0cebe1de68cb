# Sets RESULT to the default CUDA_ARCHITECTURES.
#   GPUS   is this machine's, as CMAKE_CUDA_ARCHITECTURES_NATIVE lists them. With no GPU, that holds a message.
#   KNOWN  is what `nvcc --list-gpu-code` prints.
function(ringwave_default_architectures RESULT GPUS KNOWN)
  list(FILTER GPUS INCLUDE REGEX "^[0-9]+-real$")
  if(NOT GPUS)
    # On a cluster's login node any GPU may follow, and a driver that is older than the toolkit refuses its PTX.
    set(${RESULT} all-major PARENT_SCOPE)
    return()
  endif()

  # Each generation takes as long to compile as the first. A GPU that is newer than nvcc compiles the PTX itself.
  string(REGEX MATCHALL "[0-9]+" known "${KNOWN}")
  list(JOIN known "|" known)
  list(FILTER GPUS INCLUDE REGEX "^(${known})-real$")
  set(${RESULT} ${GPUS} 75-virtual PARENT_SCOPE)
endfunction()
