/* Elementary functions in lanes. The common ones are polynomials, good to a few units in the last place;
 * the C library serves the rest, and any lane whose argument is out of the ordinary. */

#define BY_LANE(name)                                                                                        \
    PF_INLINE real pf_##name(real x) {                                                                       \
        EACH(lane, PF_LANES) LANE(x, lane) = name(LANE(x, lane));                                            \
        return x;                                                                                            \
    }
#define BY_LANE_2(name)                                                                                      \
    PF_INLINE real pf_##name(real x, real y) {                                                               \
        EACH(lane, PF_LANES) LANE(x, lane) = name(LANE(x, lane), LANE(y, lane));                             \
        return x;                                                                                            \
    }

BY_LANE(sqrt) BY_LANE(floor) BY_LANE(ceil) BY_LANE(asin) BY_LANE(acos) BY_LANE(sinh) BY_LANE(cosh)
BY_LANE(asinh) BY_LANE(acosh) BY_LANE(atanh) BY_LANE(erf) BY_LANE(log1p) BY_LANE(expm1)
BY_LANE_2(fmod) BY_LANE_2(remainder) BY_LANE_2(hypot)
BY_LANE(sin) BY_LANE(cos) BY_LANE(tan) BY_LANE(exp) BY_LANE(log) BY_LANE(tanh) BY_LANE(atan)
BY_LANE_2(pow) BY_LANE_2(atan2)
