/* The steps of a program that are not generated, and the loop that runs a program. */

typedef void Function(const Context *, const long *binding);
typedef struct {
  Function *function;
  const long *binding;
} Step;

void run(const Context *context, const Step *steps, long count) {
  for (long n = 0; n < count; n++) steps[n].function(context, steps[n].binding);
}

/* Fill the ghosts across periodic sides. */
void copy_ghosts(void *array, long single, long count, const long *ghost, const long *source) {
  if (single)
    for (long n = 0; n < count; n++) ((float *)array)[ghost[n]] = ((float *)array)[source[n]];
  else
    for (long n = 0; n < count; n++) ((double *)array)[ghost[n]] = ((double *)array)[source[n]];
}

void ghost_step(const Context *context, const long *b) {
  copy_ghosts(context->arrays[b[0]], b[1], b[2], (const long *)b[3], (const long *)b[4]);
}

/* y = A x for a CSR matrix whose rows and columns are places in the boxes of y and x. */
void csr_step(const Context *context, const long *b) {
  const double *restrict x = context->arrays[b[0]], *restrict value = (const double *)b[5];
  double *restrict y = context->arrays[b[1]];
  const int *restrict start = (const int *)b[3], *restrict column = (const int *)b[4];
  const long rows = b[2];
#pragma omp parallel for num_threads(context->threads) schedule(static) if (rows > PARALLEL_POINTS)
  for (long row = 0; row < rows; row++) {
    double even = 0, odd = 0;
    long n = start[row];
    const long end = start[row + 1];
    __builtin_prefetch(value + n + 256);
    __builtin_prefetch(column + n + 256);
    for (; n + 1 < end; n += 2) {
      even += value[n] * x[column[n]];
      odd += value[n + 1] * x[column[n + 1]];
    }
    if (n < end) even += value[n] * x[column[n]];
    y[row] = even + odd;
  }
}

void tally_step(const Context *context, const long *b) {
  const double *restrict x = context->arrays[b[0]];
  const float *restrict label = context->arrays[b[1]];
  double *restrict y = context->arrays[b[2]];
  const long *count = b + 4, *stride = b + 13;
  memset(y, 0, b[3] * 8);
  for (long i = 0; i < count[0]; i++)
    for (long j = 0; j < count[1]; j++)
      for (long k = i * stride[0] + j * stride[1], end = k + count[2]; k < end; k++)
        if (x[k] != 0) y[(int)label[k]] += x[k];
}
