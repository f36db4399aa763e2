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

__device__ double operate(long operation, double a, double b, double c) {
  switch (operation) { ARITHMETIC_CASES }
  return 0;
}

extern "C" __global__ void arithmetic(double *x, const long *b) {
  if (THREAD) return;
  for (long count = *b++; count--; b += 5) x[b[1]] = operate(b[0], x[b[2]], x[b[3]], x[b[4]]);
}

/* With no atomics, so that a run repeats bit for bit. */
extern "C" __global__ void tally(const double *x, const float *label, double *tables, long size,
                                 long ni, long nj, long nk, long sx, long sy) {
  for (long point = THREAD; point < ni * nj * nk; point += THREADS) {
    const long at = point / (nk * nj) * sx + point / nk % nj * sy + point % nk;
    if (label[at] > 0) tables[THREAD * size + (long)label[at]] += x[at];
  }
}

extern "C" __global__ void add_tables(const double *tables, long count, long size, double *y) {
  for (long n = THREAD; n < size; n += THREADS) {
    double sum = 0;
    for (long table = 0; table < count; table++) sum += tables[table * size + n];
    y[n] = sum;
  }
}
