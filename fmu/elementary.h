/* Elementary functions in lanes. The common ones are Taylor series on a reduced argument, good to a few units
 * in the last place. The C library serves the rest, and any lane whose argument is out of the ordinary. */

#define ORDINARY_ANGLE 1e6     /* below 2^20, so that a multiple of each 33-bit part of pi/2 is exact */
#define ORDINARY_EXPONENT 700.0 /* exp overflows at 709.8 */
#define ORDINARY_POWER 50.0    /* of y log x, whose rounding grows with it. Our own: tens of roundings at most */
#define TANH_FLAT 40.0         /* of 2|x|: exp(-40) is below a double's precision */
#define TAN_PI_8 0.41421356    /* the series for atan is used up to tan(pi/8) */

#define BY_LANE(name)                                                                                        \
    PF_APART __attribute__((const)) real by_lane_##name(real x) {                                            \
        EACH(lane, PF_LANES) LANE(x, lane) = name(LANE(x, lane));                                            \
        return x;                                                                                            \
    }
#define BY_LANE_2(name)                                                                                      \
    PF_APART __attribute__((const)) real by_lane_##name(real x, real y) {                                    \
        EACH(lane, PF_LANES) LANE(x, lane) = name(LANE(x, lane), LANE(y, lane));                             \
        return x;                                                                                            \
    }
#define FROM_LIBRARY(name) BY_LANE(name) PF_INLINE real pf_##name(real x) { return by_lane_##name(x); }
#define FROM_LIBRARY_2(name) \
    BY_LANE_2(name) PF_INLINE real pf_##name(real x, real y) { return by_lane_##name(x, y); }

FROM_LIBRARY(floor) FROM_LIBRARY(ceil) FROM_LIBRARY(asin) FROM_LIBRARY(acos) FROM_LIBRARY(sinh)
FROM_LIBRARY(cosh) FROM_LIBRARY(log1p) FROM_LIBRARY(expm1) FROM_LIBRARY_2(hypot)

PF_INLINE real pf_sqrt(real x) {
#if PF_LANES >= 4
    __asm__("vsqrtpd %1, %0" : "=v"(x) : "v"(x));
#else
    EACH(lane, PF_LANES) LANE(x, lane) = sqrt(LANE(x, lane));
#endif
    return x;
}

#if PF_LANES == 1
FROM_LIBRARY(sin) FROM_LIBRARY(cos) FROM_LIBRARY(tan) FROM_LIBRARY(exp) FROM_LIBRARY(log) FROM_LIBRARY(tanh)
FROM_LIBRARY(atan) FROM_LIBRARY_2(pow) FROM_LIBRARY_2(atan2)
#else
BY_LANE(sin) BY_LANE(cos) BY_LANE(exp) BY_LANE(log) BY_LANE_2(pow) BY_LANE_2(atan2)

#define UNLESS(odd, usual, otherwise)                                                                        \
    ({                                                                                                       \
        const real value = usual;                                                                            \
        PF_RARELY(any(odd)) ? pick(odd, otherwise, value) : value;                                           \
    })
#define SERIES(c, x) series(c, sizeof c / sizeof *c, x)
#define PI 3.14159265358979323846

typedef uint64_t unsigned_mask __attribute__((vector_size(8 * PF_LANES)));

/* The even and the odd terms are summed apart, which halves the wait. */
PF_INLINE real series(const double *c, int n, real x) {
    const real x2 = x * x;
    real sum[2] = {pf_const(c[n - 2 + n % 2]), pf_const(c[n - 1 - n % 2])};
    _Pragma("GCC unroll 24") for (int i = n - 3; i >= 0; i--) sum[i % 2] = fused(sum[i % 2], x2, pf_const(c[i]));
    return fused(sum[1], x, sum[0]);
}

/* The sine of x plus some quarter turns. The parts of pi/2 are short, so their multiples are exact. */
PF_INLINE real turned_sine(real x, int quarters) {
    static const double odd[] = {-1 / 6., 1 / 120., -1 / 5040., 1 / 362880., -1 / 39916800., 1 / 6227020800.,
                                 -1 / 1307674368000.};
    static const double even[] = {-1 / 2., 1 / 24., -1 / 720., 1 / 40320., -1 / 3628800., 1 / 479001600.,
                                  -1 / 87178291200., 1 / 20922789888000.};
    const real rounded = fused(x, pf_const(2 / PI), pf_const(ROUNDER)), n = ROUNDER - rounded;
    real r = fused(n, pf_const(0x1.921fb544p0), x);
    r = fused(n, pf_const(0x1.0b4611a6p-34), r);
    r = fused(n, pf_const(0x1.3198a2e037073p-69), r);
    const real r2 = r * r, sine = fused(r * r2, SERIES(odd, r2), r), cosine = fused(r2, SERIES(even, r2), ONE);
    const unsigned_mask quadrant = (unsigned_mask)rounded + (uint64_t)quarters;
    return (real)((unsigned_mask)pick(-(mask)(quadrant & 1), cosine, sine) ^ (quadrant & 2) << 62);
}

PF_INLINE real pf_sin(real x) { return UNLESS(IS(pf_fabs(x) > ORDINARY_ANGLE), turned_sine(x, 0), by_lane_sin(x)); }
PF_INLINE real pf_cos(real x) { return UNLESS(IS(pf_fabs(x) > ORDINARY_ANGLE), turned_sine(x, 1), by_lane_cos(x)); }
PF_INLINE real pf_tan(real x) { return pf_sin(x) / pf_cos(x); }

#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

/* exp(x) - less, for |x| up to ORDINARY_EXPONENT. */
PF_INLINE real exponential(real x, double less) {
    static const double c[] = {1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.,
                               1 / 3628800., 1 / 39916800., 1 / 479001600., 1 / 6227020800.};
    const real rounded = fused(x, pf_const(1 / (LN2_HIGH + LN2_LOW)), pf_const(ROUNDER)), n = ROUNDER - rounded;
    const real r = fused(n, pf_const(LN2_LOW), fused(n, pf_const(LN2_HIGH), x));
    const real scale = (real)(((unsigned_mask)rounded + 1023) << 52);
    return fused(scale, fused(r * r, SERIES(c, r), r), scale - less);
}

PF_INLINE real pf_exp(real x) { return UNLESS(IS(pf_fabs(x) > ORDINARY_EXPONENT), exponential(x, 0), by_lane_exp(x)); }

PF_INLINE real pf_tanh(real x) {
    const real rise = exponential(lesser(pf_const(TANH_FLAT), 2.0 * pf_fabs(x)), 1);
    return pf_copysign(rise / (rise + 2.0), x);
}

PF_INLINE mask is_ordinary(real x) { return IS(x > TINY) & IS(x < 1 / TINY); }

PF_INLINE real logarithm(real x) {
    static const double c[] = {2 / 3., 2 / 5., 2 / 7., 2 / 9., 2 / 11., 2 / 13., 2 / 15., 2 / 17., 2 / 19., 2 / 21.};
    const unsigned_mask biased = (unsigned_mask)(x * 0x1.6a09e667f3bcdp0) >> 52;
    const real n = (real)(biased + (unsigned_mask)pf_const(ROUNDER)) - (ROUNDER + 1023);
    const real m = (real)((unsigned_mask)x - ((biased - 1023) << 52)), s = (m - 1.0) / (m + 1.0), s2 = s * s;
    return fused(n, pf_const(LN2_HIGH), 2.0 * s + fused(s * s2, SERIES(c, s2), n * LN2_LOW));
}

PF_INLINE real pf_log(real x) { return UNLESS(~is_ordinary(x), logarithm(x), by_lane_log(x)); }

PF_INLINE real pf_pow(real x, real y) {
    const real power = y * logarithm(x);
    return UNLESS(~(is_ordinary(x) & IS(pf_fabs(power) < ORDINARY_POWER)), exponential(power, 0), by_lane_pow(x, y));
}

PF_INLINE real pf_atan2(real y, real x) {
    static const double c[] = {-1 / 3.,  1 / 5.,  -1 / 7.,  1 / 9.,  -1 / 11., 1 / 13., -1 / 15.,
                               1 / 17.,  -1 / 19., 1 / 21., -1 / 23., 1 / 25., -1 / 27., 1 / 29.,
                               -1 / 31., 1 / 33., -1 / 35., 1 / 37., -1 / 39.};
    const mask steep = IS(pf_fabs(y) > pf_fabs(x));
    const real rise = pf_fabs(pick(steep, x, y)), run = pf_fabs(pick(steep, y, x));
    const mask turned = IS(rise > TAN_PI_8 * run);
    const real t = pick(turned, rise - run, rise) / pick(turned, rise + run, run), t2 = t * t;
    real angle = fused(t * t2, SERIES(c, t2), t) + pick(turned, pf_const(PI / 4), ZERO);
    angle = pick(steep, PI / 2 - angle, angle);
    angle = pick(IS(bits_of(x) < 0), PI - angle, angle);
    return UNLESS(~is_ordinary(run), pf_copysign(angle, y), by_lane_atan2(y, x));
}

PF_INLINE real pf_atan(real x) { return pf_atan2(x, ONE); }
#endif
