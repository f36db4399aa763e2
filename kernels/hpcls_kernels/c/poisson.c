/* A direct solver for the constant-coefficient Poisson equation. cpu_fft.py makes its plan.

   Eight lines are transformed at once: one in each lane of a vector's real and imaginary part. */

typedef double Lanes __attribute__((vector_size(32)));
typedef double LooseLanes __attribute__((vector_size(32), aligned(8)));
typedef struct {
  Lanes re, im;
} Complex;
enum { LINES = 8 };

typedef struct {
  const long *factors, *order, *place;
  const double *real, *imaginary, *cosine, *sine;
} Transform;

typedef struct {
  long cells[3], box[3], stride[3];
  Transform transform[3];
} Plan;

INLINE Complex add(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex subtract(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex blend(double p, Complex a, double q, Complex b) {
  return (Complex){p * a.re + q * b.re, p * a.im + q * b.im};
}
INLINE Complex turn(Complex a, const Transform *t, long root) {
  const double c = t->cosine[root], s = t->sine[root];
  return (Complex){a.re * c - a.im * s, a.re * s + a.im * c};
}

INLINE void butterfly(Complex *x, long part, const Transform *t, long root) {
  const Complex a = x[0], b = x[part], c = x[2 * part], d = x[3 * part];
  const Complex e = add(a, c), f = subtract(a, c), g = add(b, d), h = {b.im - d.im, d.re - b.re};
  x[0] = add(e, g);
  x[part] = root ? turn(add(f, h), t, root) : add(f, h);
  x[2 * part] = root ? turn(subtract(e, g), t, 2 * root) : subtract(e, g);
  x[3 * part] = root ? turn(subtract(f, h), t, 3 * root) : subtract(f, h);
}

/* The FFT of n points, which are a `stride`th of the line, in place by decimation in frequency.
   Mode k ends up at t->place[k]. `spare` has room for the largest factor. */
static void fft(const Transform *t, const long *factor, long n, long stride, Complex *x,
                Complex *spare) {
  const long radix = *factor, part = radix == 4 ? n / 4 : radix ? n / radix : 0;
  if (radix == 4) {
    butterfly(x, part, t, 0);
    for (long q = 1; q < part; q++) butterfly(x + q, part, t, q * stride);
  } else if (radix == 2) {
    for (long q = 0; q < part; q++) {
      const Complex a = x[q], b = x[q + part];
      x[q] = add(a, b);
      x[q + part] = turn(subtract(a, b), t, q * stride);
    }
  } else {
    for (long q = 0; q < part; q++) {
      for (long term = 0; term < radix; term++) spare[term] = x[q + term * part];
      for (long mode = 0; mode < radix; mode++) {
        Complex sum = spare[0];
        for (long term = 1, root = 0; term < radix; term++) {
          root += mode - (root + mode >= radix ? radix : 0);
          sum = add(sum, turn(spare[term], t, root * part * stride));
        }
        x[q + mode * part] = turn(sum, t, mode * q * stride);
      }
    }
  }
  for (long mode = 0; mode < radix && part > 1; mode++)
    if (part == 4)
      butterfly(x + 4 * mode, 1, t, 0);
    else
      fft(t, factor + 1, part, stride * radix, x + mode * part, spare);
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

/* The k-th of n / 2 shares of the lines that come next. */
INLINE void prefetch(const double *next, Lines lines, long k) {
  const double *at = next + (lines.step == 1 ? k % 4 * 2 * lines.gap + k / 4 * 8 : 2 * k * lines.step);
  __builtin_prefetch(at);
  __builtin_prefetch(at + (lines.step == 1 ? lines.gap : lines.step));
}

static void transform_lines(const Transform *t, int inverse, Lines lines, const double *from,
                            double *to, Complex *work) {
  const long n = lines.n, step = lines.step;
  const int adjacent = lines.gap == 1 && lines.count == LINES;
  long lane[LINES];
  for (long l = 0; l < LINES; l++) lane[l] = MIN(l, lines.count - 1) * lines.gap;
  if (!inverse) {
    for (long k = 0; k < n; k++) work[k] = load(from + t->order[k] * step, lane, adjacent);
    fft(t, t->factors, n, 1, work, work + n);
    for (long k = 0; 2 * k <= n; k++) { /* part the two real lines of each lane */
      const long m = k ? n - k : 0;
      const Complex a = work[t->place[k]], b = work[t->place[m]];
      const Complex real = add(a, b), imaginary = {a.im - b.im, b.re - a.re};
      store(to + k * step, lane, adjacent, blend(t->real[k], real, t->imaginary[k], imaginary));
      store(to + m * step, lane, adjacent, blend(t->real[m], real, -t->imaginary[m], imaginary));
      prefetch(from + LINES * lines.gap, lines, k);
    }
  } else { /* the transpose of the above */
    for (long k = 0; 2 * k <= n; k++) {
      const long m = k ? n - k : 0;
      const Complex a = load(from + k * step, lane, adjacent);
      const Complex b = load(from + m * step, lane, adjacent);
      const Complex real = blend(t->real[k], a, t->real[m], b);
      const Complex imaginary = blend(t->imaginary[k], a, -t->imaginary[m], b);
      work[k] = (Complex){real.re + imaginary.im, real.im - imaginary.re};
      work[m] = (Complex){real.re - imaginary.im, real.im + imaginary.re};
    }
    fft(t, t->factors, n, 1, work, work + n);
    for (long k = 0; k < n; k++) {
      store(to + t->order[k] * step, lane, adjacent, work[t->place[k]]);
      if (k % 2) prefetch(from + LINES * lines.gap, lines, k / 2);
    }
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

typedef struct {
  const Context *context;
  const Plan *plan;
  const double *source, *pivots;
  double *x, coupling;
  long group, strips;
} Job;

INLINE Complex *work_of(const Job *job, long thread) {
  return (Complex *)(job->context->scratch + thread * job->context->scratch_per_thread);
}

INLINE void planes(const Job *job, long index, long thread, int inverse) {
  const long first = index * job->group, count = MIN(job->group, job->plan->cells[0] - first);
  transform_planes(job->plan, first, count, inverse, inverse ? job->x : job->source, job->x,
                   work_of(job, thread));
}
static void forward(const void *job, long index, long thread) { planes(job, index, thread, 0); }
static void backward(const void *job, long index, long thread) { planes(job, index, thread, 1); }

static void outer_axis(const void *data, long piece, long thread) {
  const Job *job = data;
  const Plan *plan = job->plan;
  const long n = plan->cells[2], groups = (n + LINES - 1) / LINES, strips = job->strips;
  const long j = piece / strips, low = groups * (piece % strips) / strips * LINES;
  const long high = MIN(n, groups * (piece % strips + 1) / strips * LINES);
  double *const row = job->x + j * plan->stride[1];
  Complex *const work = work_of(job, thread);
  if (plan->transform[0].order) transform_row(plan, 0, 2, low, high - low, 0, row, row, work);
  eliminate(plan, j, low, high, job->x, job->pivots, job->coupling);
  if (plan->transform[0].order) transform_row(plan, 0, 2, low, high - low, 1, row, row, work);
}

/* A step of a program. Its binding has two slots, then the plan, the pivots and the coupling. */
long solve(const Context *context, const long *b) {
  const Plan *plan = (const Plan *)b[2];
  const long *n = plan->cells, group = plan->transform[1].order ? 1 : LINES;
  Pool *const pool = n[0] * n[1] * n[2] < PARALLEL_POINTS ? 0 : context->pool;
  const long strips = !pool || n[1] >= context->threads ? 1 : context->threads;
  const Job job = {context, plan, context->arrays[b[0]], (const double *)b[3],
                   context->arrays[b[1]], *(const double *)b[4], group, strips};
  context->share(pool, forward, &job, (n[0] + group - 1) / group);
  context->share(pool, outer_axis, &job, n[1] * strips);
  context->share(pool, backward, &job, (n[0] + group - 1) / group);
  clear_walls(plan, job.x);
  return 1;
}
