/* A direct solver for the constant-coefficient Poisson equation. cpu_fft.py makes its plan.

   Eight lines are transformed at once: one in each lane of a vector's real and imaginary part. */

typedef double Lanes __attribute__((vector_size(32)));
typedef double LooseLanes __attribute__((vector_size(32), aligned(8)));
typedef struct {
  Lanes re, im;
} Complex;
enum { LINES = 8 };

typedef struct {
  const long *factors, *order;
  const double *real, *imaginary, *cosine, *sine;
} Transform;

typedef struct {
  long threads, cells[3], box[3], stride[3];
  Transform transform[3];
} Plan;

INLINE Complex add(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex subtract(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex turn(Complex a, const Transform *t, long root) {
  const double c = t->cosine[root], s = t->sine[root];
  return (Complex){a.re * c - a.im * s, a.re * s + a.im * c};
}

/* Stockham's FFT, which alternates between x and y. Returns the one that holds the result. */
static Complex *fft(const Transform *t, long n, Complex *restrict x, Complex *restrict y) {
  long run = 1;
  for (const long *factor = t->factors; *factor; run *= *factor++) {
    const long radix = *factor, part = n / radix;
    for (long start = 0; start < part; start += run) {
      const Complex *in = x + start;
      Complex *out = y + start * radix;
      if (radix == 4)
        for (long q = 0; q < run; q++) {
          const Complex a = in[q], b = in[q + part], c = in[q + 2 * part], d = in[q + 3 * part];
          const Complex e = add(a, c), f = subtract(a, c), g = add(b, d);
          const Complex h = {b.im - d.im, d.re - b.re};
          out[q] = add(e, g);
          out[q + run] = turn(add(f, h), t, start);
          out[q + 2 * run] = turn(subtract(e, g), t, 2 * start);
          out[q + 3 * run] = turn(subtract(f, h), t, 3 * start);
        }
      else if (radix == 2)
        for (long q = 0; q < run; q++) {
          const Complex a = in[q], b = in[q + part];
          out[q] = add(a, b);
          out[q + run] = turn(subtract(a, b), t, start);
        }
      else
        for (long q = 0; q < run; q++)
          for (long mode = 0; mode < radix; mode++) {
            Complex sum = in[q];
            for (long term = 1, root = 0; term < radix; term++) {
              root += mode * part - (root + mode * part >= n ? n : 0);
              sum = add(sum, turn(in[q + term * part], t, root));
            }
            out[q + mode * run] = turn(sum, t, mode * start);
          }
    }
    Complex *const spent = x;
    x = y, y = spent;
  }
  return x;
}

/* Up to LINES lines, `gap` apart, whose points are `step` apart. Spare lanes repeat the last. */
typedef struct {
  long n, step, gap, count;
} Lines;

INLINE Complex load(const double *at, const long *lane, int adjacent) {
  if (adjacent) return (Complex){*(const LooseLanes *)at, *(const LooseLanes *)(at + 4)};
  return (Complex){{at[lane[0]], at[lane[1]], at[lane[2]], at[lane[3]]},
                   {at[lane[4]], at[lane[5]], at[lane[6]], at[lane[7]]}};
}

INLINE void store(double *at, const long *lane, int adjacent, Complex value) {
  if (adjacent) {
    *(LooseLanes *)at = value.re, *(LooseLanes *)(at + 4) = value.im;
    return;
  }
#pragma GCC unroll 4
  for (int l = 0; l < 4; l++) at[lane[l]] = value.re[l], at[lane[l + 4]] = value.im[l];
}

static void transform_lines(const Transform *t, int inverse, Lines lines, const double *from,
                            double *to, Complex *work) {
  const long n = lines.n, step = lines.step;
  const int adjacent = lines.gap == 1 && lines.count == LINES;
  long lane[LINES];
  for (long l = 0; l < LINES; l++) lane[l] = MIN(l, lines.count - 1) * lines.gap;
  if (!inverse) {
    for (long k = 0; k < n; k++) work[k] = load(from + t->order[k] * step, lane, adjacent);
    const Complex *z = fft(t, n, work, work + n);
    for (long k = 0; k < n; k++) { /* part the two real lines of each lane */
      const Complex a = z[k], b = z[k ? n - k : 0];
      const double p = t->real[k] / 2, q = t->imaginary[k] / 2;
      store(to + k * step, lane, adjacent,
            (Complex){p * (a.re + b.re) + q * (a.im - b.im), p * (a.im + b.im) + q * (b.re - a.re)});
    }
  } else { /* the transpose of the above */
    for (long k = 0; k < n; k++) work[n + k] = load(from + k * step, lane, adjacent);
    for (long k = 0; k < n; k++) {
      const long m = k ? n - k : 0;
      const Complex a = work[n + k], b = work[n + m];
      const double p = t->real[k] / 2, q = t->imaginary[k] / 2;
      const double r = t->real[m] / 2, s = t->imaginary[m] / 2;
      work[k] = (Complex){p * a.re + q * a.im + r * b.re - s * b.im,
                          p * a.im - q * a.re + r * b.im + s * b.re};
    }
    const Complex *z = fft(t, n, work, work + n);
    for (long k = 0; k < n; k++) store(to + t->order[k] * step, lane, adjacent, z[k]);
  }
}

/* Transform all lines along `axis` that start in one row of `count` points. */
static void transform_row(const Plan *plan, int axis, int across, long first, long count,
                          int inverse, const double *from, double *to, Complex *work) {
  const long gap = plan->stride[across];
  for (long line = first; line < first + count; line += LINES) {
    const Lines lines = {plan->cells[axis], plan->stride[axis], gap, MIN(LINES, first + count - line)};
    transform_lines(&plan->transform[axis], inverse, lines, from + line * gap, to + line * gap, work);
  }
}

/* The inner axes of some planes: eight lines in 2D, one plane in 3D. */
static void transform_planes(const Plan *plan, long first, long count, int inverse,
                             const double *from, double *to, Complex *work) {
  if (!plan->transform[1].order) return transform_row(plan, 2, 0, first, count, inverse, from, to, work);
  from += first * plan->stride[0], to += first * plan->stride[0];
  transform_row(plan, 2, 1, 0, plan->cells[1], inverse, from, to, work);
  transform_row(plan, 1, 2, 0, plan->cells[2], inverse, to, to, work);
}

/* Thomas's algorithm along the outer axis, for the points of row j from `low` to `high`. */
static void eliminate(const Plan *plan, long j, long low, long high, double *x,
                      const double *pivots, double coupling) {
  const long sx = plan->stride[0];
  for (long i = 0; i < plan->cells[0]; i++) {
    const long row = i * sx + j * plan->stride[1], before = i ? sx : 0;
    const double c = i ? coupling : 0;
#pragma omp simd
    for (long k = row + low; k < row + high; k++) x[k] = (x[k] + c * x[k - before]) * pivots[k];
  }
  for (long i = plan->cells[0] - 2; coupling && i >= 0; i--) {
    const long row = i * sx + j * plan->stride[1];
#pragma omp simd
    for (long k = row + low; k < row + high; k++) x[k] += coupling * pivots[k] * x[k + sx];
  }
}

/* The box has one more point than the cells at a high wall, which must hold zero. */
static void clear_walls(const Plan *plan, double *x) {
  for (long i = 0; i < plan->box[0]; i++)
    for (long j = 0; j < plan->box[1]; j++)
      for (long k = i < plan->cells[0] && j < plan->cells[1] ? plan->cells[2] : 0; k < plan->box[2]; k++)
        x[i * plan->stride[0] + j * plan->stride[1] + k] = 0;
}

void solve(const Plan *plan, const double *source, double *x, const double *pivots, double coupling) {
  const long *n = plan->cells, group = plan->transform[1].order ? 1 : LINES;
  const long threads = n[0] * n[1] * n[2] < PARALLEL_POINTS ? 1 : plan->threads;
  const long strips = n[1] >= threads ? 1 : threads, groups = (n[2] + LINES - 1) / LINES;
#pragma omp parallel num_threads(threads)
  {
    Complex *work = aligned_alloc(64, 2 * MAX(n[0], MAX(n[1], n[2])) * sizeof(Complex));
    const unsigned long mode = float_mode();
    set_float_mode(mode | FLUSH_SUBNORMALS);
#pragma omp for schedule(static)
    for (long i = 0; i < n[0]; i += group)
      transform_planes(plan, i, MIN(group, n[0] - i), 0, source, x, work);
#pragma omp for schedule(static)
    for (long piece = 0; piece < n[1] * strips; piece++) {
      const long j = piece / strips, low = groups * (piece % strips) / strips * LINES;
      const long high = MIN(n[2], groups * (piece % strips + 1) / strips * LINES);
      double *const row = x + j * plan->stride[1];
      if (plan->transform[0].order) transform_row(plan, 0, 2, low, high - low, 0, row, row, work);
      eliminate(plan, j, low, high, x, pivots, coupling);
      if (plan->transform[0].order) transform_row(plan, 0, 2, low, high - low, 1, row, row, work);
    }
#pragma omp for schedule(static)
    for (long i = 0; i < n[0]; i += group)
      transform_planes(plan, i, MIN(group, n[0] - i), 1, x, x, work);
    set_float_mode(mode);
    free(work);
  }
  clear_walls(plan, x);
}
