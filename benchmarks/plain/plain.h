/* The three controllers of ../specs as a firmware engineer would write them for speed: direct forms in
 * portable C, with the constants folded in. The clamped output is fed back, which is their anti-windup.
 * Nothing guards against overflow, rounding drift, a kick at the first step, or NaN. */
#ifndef PLAIN_H
#define PLAIN_H

#include <stdint.h>

/* Physical coefficients of b(z) / a(z), with a0 = 1. The PID's denominator is 1 - 1/z. */
#define PID_B0 0.371
#define PID_B1 (-0.42)
#define PID_B2 0.06

#define BUCK_B0 0.99225
#define BUCK_B1 (-1.7955)
#define BUCK_B2 0.81225
#define BUCK_A1 (-0.8)
#define BUCK_A2 (-0.2)

/* The servo is a notch, whose b1 and a1 are equal, and then a lead with the integrator. */
#define NOTCH_B0 0.8093457943925
#define NOTCH_B1 (-1.4018691588785)
#define NOTCH_B2 0.7794392523364
#define NOTCH_A2 0.5887850467290
#define LEAD_B0 9.3946153846154
#define LEAD_B1 (-18.0810989010989)
#define LEAD_B2 8.6938304552590
#define LEAD_A1 (-1.6326530612245)
#define LEAD_A2 0.6326530612245

/* The nearest integer to x * 2^bits, worked out by the compiler. */
#define FIXED(x, bits) ((int32_t)((x) * (double)(1LL << (bits)) + ((x) < 0 ? -0.5 : 0.5)))
#define CLAMP(x, low, high) ((x) > (high) ? (high) : (x) < (low) ? (low) : (x))

/* The API of the generated C, with `words` of state. */
#define CONTROLLER(prefix, port, word, words)                                               \
    typedef struct { word z[words]; } prefix##_state_t;                                     \
    port prefix##_step(prefix##_state_t *s, port setpoint, port measurement);               \
    void prefix##_resume(prefix##_state_t *s, port setpoint, port measurement, port output); \
    static inline void prefix##_init(prefix##_state_t *s)                                   \
    {                                                                                       \
        prefix##_resume(s, 0, 0, 0);                                                        \
    }

CONTROLLER(pid_q15, int16_t, int32_t, 2)
CONTROLLER(buck_q15, int16_t, int32_t, 2)
CONTROLLER(servo_q15, int16_t, int32_t, 4)
CONTROLLER(pid_q31, int32_t, int32_t, 3)
CONTROLLER(buck_q31, int32_t, int32_t, 4)
CONTROLLER(servo_q31, int32_t, int32_t, 6)
CONTROLLER(pid_f32, float, float, 2)
CONTROLLER(buck_f32, float, float, 2)
CONTROLLER(servo_f32, float, float, 4)

#endif
