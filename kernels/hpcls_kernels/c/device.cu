/* The steps of a program on the GPU that are not generated. See runtime.c. */

extern "C" __global__ void copy_ghosts(void *array, long single, long count, const long *places) {
  for (long n = THREAD; n < count; n += THREADS) {
    const long ghost = places[n], source = places[count + n];
    if (single)
      ((float *)array)[ghost] = ((float *)array)[source];
    else
      ((double *)array)[ghost] = ((double *)array)[source];
  }
}

extern "C" __global__ void csr(const double *x, double *y, long rows, const int *start,
                               const int *column, const double *value) {
  for (long row = THREAD; row < rows; row += THREADS) {
    double sum = 0;
    for (long n = start[row]; n < start[row + 1]; n++) sum += value[n] * x[column[n]];
    y[row] = sum;
  }
}
