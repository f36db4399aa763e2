/* What all CUDA code shares. */
#define THREAD (blockIdx.x * (long)blockDim.x + threadIdx.x)
#define THREADS (gridDim.x * (long)blockDim.x)
#define LOWEST (-1.7976931348623157e308)
#define NUMBER(n) number##n
#define logarithm log
