/* Arithmetic on PF_LANES parameter sets at once. No operation lets one lane affect another.
 *
 * `real` takes + - * / as a double does, and `mask` takes & | ~. IS() makes a mask of a comparison, and
 * truth() makes 1.0 or 0.0 of a mask. */
#ifndef PF_LANES_H
#define PF_LANES_H

#include <math.h>
#include <stdint.h>

#if !defined(PF_ENSEMBLE)
#define PF_LANES 1
#elif defined(__AVX512DQ__)
#define PF_LANES 8
#elif defined(__AVX__)
#define PF_LANES 4
#else
#define PF_LANES 2
#endif

#define PF_FUNCTION static inline
#define PF_INLINE static inline __attribute__((always_inline))
#define PF_APART static __attribute__((noinline, unused))
#define PF_RARELY(condition) __builtin_expect(!!(condition), 0)
#define EACH(i, count) for (int i = 0; i < (count); i++)

/* C has no empty arrays. */
#define PF_ROOM(count) ((count) > 0 ? (count) : 1)

/* A small model is inlined into each stage of a step, where its states stay in registers. The limit is our own. */
#define FEW_STATES 6
#define PF_SMALL (PF_LANES > 1 && PF_STATES <= FEW_STATES && !PF_DELAYS)
#if PF_LANES > 1
#define PF_FLAT __attribute__((flatten))
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define PF_FLAT
#define UNROLLED
#endif
#define EACH_UNROLLED(i, count) UNROLLED EACH(i, count)

#ifdef _WIN32
#define PF_EXPORT __declspec(dllexport)
#else
#define PF_EXPORT __attribute__((visibility("default")))
#endif

#if PF_LANES == 1
typedef double real;
typedef int64_t mask;
#define LANE(v, lane) (v)
#define IS(comparison) (-(mask)(comparison))
PF_INLINE real pick(mask where, real yes, real no) { return where ? yes : no; }
PF_INLINE real pf_const(double value) { return value; }
PF_INLINE int any(mask where) { return where != 0; }
#else
typedef double real __attribute__((vector_size(8 * PF_LANES)));
typedef int64_t mask __attribute__((vector_size(8 * PF_LANES)));
#define LANE(v, lane) (v)[lane]
#define IS(comparison) ((mask)(comparison))
PF_INLINE real pick(mask where, real yes, real no) { return (real)((where & (mask)yes) | (~where & (mask)no)); }
PF_INLINE real pf_const(double value) { return value - (real){0}; }
/* Built-ins stand in for immintrin.h, which takes longer to compile than a whole model. */
PF_INLINE int any(mask where) {
    int64_t known = 0;
    EACH_UNROLLED(lane, PF_LANES) known |= where[lane];
    if (__builtin_constant_p(known)) return known != 0; /* the compiler cannot see through the built-ins */
#if PF_LANES == 8
    typedef long long words __attribute__((vector_size(64)));
    return __builtin_ia32_cvtq2mask512((words)where) != 0;
#elif PF_LANES == 4
    return __builtin_ia32_movmskpd256((real)where) != 0;
#else
    return (where[0] | where[1]) != 0;
#endif
}
#endif

#define TINY 1e-300 /* just above the least normal double, 2.2e-308 */

/* Times that differ by less than this, relative to 1 + |t|, are one instant. Our own: some thousand roundings. */
#define INSTANT 1e-12

#define ZERO pf_const(0.0)
#define ONE pf_const(1.0)
#define NONE ((mask){0})
#define ALL (~NONE)

PF_INLINE mask bits_of(real x) { return (union { real x; mask bits; }){.x = x}.bits; }
PF_INLINE real from_bits(mask bits) { return (union { mask bits; real x; }){.bits = bits}.x; }
PF_INLINE real truth(mask where) { return from_bits(where & bits_of(ONE)); }

PF_INLINE real pf_fabs(real x) { return from_bits(bits_of(x) & INT64_MAX); }
PF_INLINE real pf_copysign(real x, real sign) {
    return from_bits((bits_of(x) & INT64_MAX) | (bits_of(sign) & INT64_MIN));
}
PF_INLINE real pf_sign(real x) { return pick(IS(x > 0.0), ONE, pick(IS(x < 0.0), -ONE, x)); }

/* These two give b if either is NaN. */
#if PF_LANES >= 4
PF_INLINE real lesser(real a, real b) { __asm__("vminpd %2, %1, %0" : "=v"(a) : "v"(a), "v"(b)); return a; }
PF_INLINE real greater(real a, real b) { __asm__("vmaxpd %2, %1, %0" : "=v"(a) : "v"(a), "v"(b)); return a; }
#else
PF_INLINE real lesser(real a, real b) { return pick(IS(a < b), a, b); }
PF_INLINE real greater(real a, real b) { return pick(IS(a > b), a, b); }
#endif

/* Unlike C's, these keep a NaN: a limiter must not hide that its input has no value. It is b that is tested,
 * since a limit is known long before the input. */
#if PF_LANES == 8
#define KEEPING_NAN(instruction)                                                                             \
    uint8_t has_value;                                                                                       \
    __asm__("vcmpordpd %1, %1, %0" : "=Yk"(has_value) : "v"(b));                                             \
    __asm__(instruction " %1, %0, %0%{%2%}" : "+v"(b) : "v"(a), "Yk"(has_value));                            \
    return b;
PF_INLINE real pf_fmin(real a, real b) { KEEPING_NAN("vminpd") }
PF_INLINE real pf_fmax(real a, real b) { KEEPING_NAN("vmaxpd") }
#else
PF_INLINE real pf_fmin(real a, real b) { return pick(IS(b != b), b, lesser(b, a)); }
PF_INLINE real pf_fmax(real a, real b) { return pick(IS(b != b), b, greater(b, a)); }
#endif

/* a b + c, rounded once where the CPU can. */
PF_INLINE real fused(real a, real b, real c) {
#if PF_LANES >= 4 && defined(__FMA__) && defined(__clang__)
    EACH(lane, PF_LANES) c[lane] = __builtin_fma(a[lane], b[lane], c[lane]);
    return c;
#elif PF_LANES == 8
    return __builtin_ia32_vfmaddpd512_mask(a, b, c, 0xff, 4);
#elif PF_LANES == 4 && defined(__FMA__)
    return __builtin_ia32_vfmaddpd256(a, b, c);
#else
    return a * b + c;
#endif
}

/* Adding this rounds to a whole number, which then stands in the low bits. */
#define ROUNDER 0x1.8p52

PF_INLINE real nearest_whole(real x) { return (x + ROUNDER) - ROUNDER; }

PF_INLINE mask is_finite(real x) { return IS(pf_fabs(x) < INFINITY); }

#include "elementary.h"

#endif
