/* The steps around cuFFT in the direct Poisson solver. gpu_fft.py makes their bindings, which all
   start with the counts of the cells. */

struct Complex {
  double re, im;
};
#define MODE(i, j, k) (((i) * b[1] + (j)) * b[2] + (k))

__device__ Complex times(Complex x, Complex y) {
  const Complex product = {x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re};
  return product;
}

/* Where a cell's value stands in the order that is transformed. */
__device__ long shuffled(const long *b, int i, int j, int k) {
  return MODE(((const long *)b[7])[i], ((const long *)b[8])[j], ((const long *)b[9])[k]);
}

__device__ void pack_step(PARAMETERS) {
  POINTS(0, 0, 0, b[0], b[1], b[2]) {
    const Complex value = {ARRAY(double, 3)[i * b[5] + j * b[6] + k], 0};
    ((Complex *)b[4])[shuffled(b, i, j, k)] = value;
  }
}

/* The box has one more point than the cells at a high wall, which must hold zero. */
__device__ void unpack_step(PARAMETERS) {
  POINTS(0, 0, 0, b[10], b[11], b[12]) {
    const bool cell = i < b[0] && j < b[1] && k < b[2];
    ARRAY(double, 3)[i * b[5] + j * b[6] + k] = cell ? ((Complex *)b[4])[shuffled(b, i, j, k)].re : 0;
  }
}

/* Along each axis, mix mode n with mode -n. Then divide by the eigenvalues, if they are given. */
__device__ void mix_step(PARAMETERS) {
  POINTS(0, 0, 0, b[0], b[1], b[2]) {
    const long mode[3] = {i, j, k};
    Complex sum = {0, 0};
    for (int corner = 0; corner < 8; corner++) {
      Complex weight = {1, 0};
      long from = 0;
      for (int a = 0; a < 3; a++) {
        const int mirrored = corner >> a & 1;
        weight = times(weight, ((const Complex *)b[5 + a])[2 * mode[a] + mirrored]);
        from = from * b[a] + (mirrored && mode[a] ? b[a] - mode[a] : mode[a]);
      }
      if (!weight.re && !weight.im) continue;
      const Complex term = times(weight, ((const Complex *)b[3])[from]);
      sum.re += term.re, sum.im += term.im;
    }
    if (b[8]) {
      double eigenvalue = 0;
      for (int a = 0; a < 3; a++) eigenvalue += ((const double *)b[8 + a])[mode[a]];
      const double inverse = eigenvalue > 0 ? 1 / eigenvalue : 0;
      sum.re *= inverse, sum.im *= inverse;
    }
    ((Complex *)b[4])[MODE(i, j, k)] = sum;
  }
}
