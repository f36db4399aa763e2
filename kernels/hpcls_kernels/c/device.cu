/* The steps of a program on the GPU that are not generated. See launches.py for their bindings. */

template <class T> __device__ void wrap(T *array, long count, const long *places) {
  EACH(n, count) array[places[n]] = array[places[count + n]];
}

__device__ void ghost_step(PARAMETERS) {
  if (b[1])
    wrap(ARRAY(float, 0), b[2], (const long *)b[3]);
  else
    wrap(ARRAY(double, 0), b[2], (const long *)b[3]);
}

template <class T> __device__ void move(T *array, long count, const long *places, T *message, bool in) {
  EACH(n, count) {
    if (in) array[places[n]] = message[n];
    else message[n] = array[places[n]];
  }
}

/* Pack points into a message for another rank, or unpack its ghosts. */
__device__ void message_step(PARAMETERS) {
  if (b[1])
    move(ARRAY(float, 0), b[2], (const long *)b[3], (float *)b[4], b[5]);
  else
    move(ARRAY(double, 0), b[2], (const long *)b[3], (double *)b[4], b[5]);
}

__device__ void copy_step(PARAMETERS) {
  int *const to = ARRAY(int, 0);
  const int *const from = ARRAY(int, 1);
  EACH(n, b[2]) to[n] = from[n];
}

__device__ void csr_step(PARAMETERS) {
  const double *const x = ARRAY(double, 0), *const value = (const double *)b[5];
  const int *const start = (const int *)b[3], *const column = (const int *)b[4];
  EACH(row, b[2]) {
    double sum = 0;
    for (long n = start[row]; n < start[row + 1]; n++) sum += value[n] * x[column[n]];
    ARRAY(double, 1)[row] = sum;
  }
}

/* Add what some rows read on other ranks, from the messages that have brought it. */
__device__ void ghost_rows_step(PARAMETERS) {
  const int *const place = (const int *)b[2], *const start = (const int *)b[3], *const column = (const int *)b[4];
  const double *const value = (const double *)b[5], *const received = (const double *)b[6];
  EACH(row, b[1]) {
    double sum = 0;
    for (long n = start[row]; n < start[row + 1]; n++) sum += value[n] * received[column[n]];
    ARRAY(double, 0)[place[row]] += sum;
  }
}

__device__ double operate(long operation, double a, double b, double c) {
  switch (operation) { ARITHMETIC_CASES }
  return 0;
}

__device__ void arithmetic_step(PARAMETERS) {
  double *const x = numbers;
  if (LANE) return;
  for (long count = *b++; count--; b += 5) x[b[1]] = operate(b[0], x[b[2]], x[b[3]], x[b[4]]);
}

/* Count this visit to the present phase, and choose the next one. */
__device__ void branch_step(PARAMETERS) {
  if (LANE) return;
  control[1 + control[0]]++;
  control[0] = numbers[b[0]] > 0 ? b[1] : b[2];
}

/* Finish one reduction from the results of its blocks. */
__device__ void fold_step(PARAMETERS) {
  const double *const partials = ARRAY(double, 0) + b[1] * b[2];
  const bool summed = b[3];
  double total = summed ? 0 : LOWEST;
  EACH(n, b[2]) total = joined(total, partials[n], summed);
  total = folded(total, summed);
  if (!LANE) numbers[b[4]] = total;
}

/* Each block fills tables of its own, with one thread for each term. There are no atomics, so that
   a run repeats bit for bit. */
__device__ void tally_step(PARAMETERS) {
  __shared__ int labels[MOST_LANES];
  __shared__ long places[MOST_LANES];
  __shared__ int any;
  const long terms = b[1], size = b[2], nj = b[5], nk = b[6], points = b[4] * nj * nk;
  double *const tables = ARRAY(double, 0) + BLOCK * terms * size;
  const int lane = LANE, lanes = LANES;
  for (long n = lane; n < terms * size; n += lanes) tables[n] = 0;
  for (long first = BLOCK * lanes; first < points; first += BLOCKS * lanes) {
    const long point = first + lane, line = point / nk;
    __syncthreads();
    if (!lane) any = 0;
    places[lane] = line / nj * b[7] + line % nj * b[8] + point % nk;
    labels[lane] = point < points ? (int)ARRAY(float, 3)[places[lane]] : 0;
    __syncthreads();
    if (labels[lane]) any = 1;
    __syncthreads();
    for (long term = lane; any && term < terms; term += lanes) {
      const void *const x = ARRAY(char, 9 + term);
      const long single = b[9 + terms + term];
      double sum = 0;
      for (int n = 0; n < lanes; n++) {
        if (!labels[n]) continue;
        sum += single ? ((const float *)x)[places[n]] : ((const double *)x)[places[n]];
        if (n + 1 < lanes && labels[n + 1] == labels[n]) continue;
        tables[term * size + labels[n]] += sum;
        sum = 0;
      }
    }
  }
}

__device__ void add_tables_step(PARAMETERS) {
  const long terms = b[1], size = b[2];
  EACH(n, terms * size) {
    double sum = 0;
    for (long block = 0; block < b[3]; block++) sum += ARRAY(double, 0)[block * terms * size + n];
    ARRAY(double, 4 + n / size)[n % size] = sum;
  }
}
