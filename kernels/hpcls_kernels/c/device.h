/* What all CUDA code shares.

   A step of a program is a device function. It strides over its work by the size of the launch, so
   that it runs on many blocks or on one. `b` is its binding, which indexes the other tables. */
#define PARAMETERS const long *b, void *const *arrays, double *numbers, long *control
#define ARGUMENTS(b) b, arrays, numbers, control
#define ARRAY(type, n) ((type *)arrays[b[n]])

#define LANE ((threadIdx.z * blockDim.y + threadIdx.y) * blockDim.x + threadIdx.x)
#define LANES (blockDim.x * blockDim.y * blockDim.z)
#define BLOCK (((long)blockIdx.z * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x)
#define BLOCKS ((long)gridDim.x * gridDim.y * gridDim.z)
#define EACH(n, count) for (long n = BLOCK * LANES + LANE; n < (count); n += BLOCKS * LANES)
#define ALONG(n, axis, from, count)                                                        \
  for (int n = (from) + blockIdx.axis * blockDim.axis + threadIdx.axis; n < (from) + (count); \
       n += gridDim.axis * blockDim.axis)
/* A warp lies along k, the axis that is contiguous in memory. */
#define POINTS(i0, j0, k0, ni, nj, nk) ALONG(i, z, i0, ni) ALONG(j, y, j0, nj) ALONG(k, x, k0, nk)

#define MOST_LANES 512
#define LOWEST (-1.7976931348623157e308)
#define NUMBER(n) number##n
#define logarithm log
#define cube_root cbrt
#define exponential exp

/* For the numbers and arrays of a large loop. */
__shared__ double staging[512];

__device__ double joined(double a, double b, bool summed) { return summed ? a + b : a > b ? a : b; }

/* The sum or maximum over a block, in a fixed order. Every thread must call it. */
__device__ double folded(double value, bool summed) {
  __shared__ double values[MOST_LANES];
  const int lane = LANE;
  __syncthreads();
  values[lane] = value;
  for (int half = LANES / 2; half; half /= 2) {
    __syncthreads();
    if (lane < half) values[lane] = joined(values[lane], values[lane + half], summed);
  }
  __syncthreads();
  return values[0];
}
