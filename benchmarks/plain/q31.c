/* Direct form I, with 64-bit sums. Its states have 32 bits, which makes it cheaper here than the other forms. */
#include "plain.h"

#define TIMES(k, bits, x) ((int64_t)FIXED(k, bits) * (x))

int32_t pid_q31_step(pid_q31_state_t *s, int32_t setpoint, int32_t measurement)
{
    const int32_t e = setpoint - measurement;
    const int64_t change = TIMES(PID_B0, 32, e) + TIMES(PID_B1, 32, s->z[0]) + TIMES(PID_B2, 32, s->z[1]);
    const int32_t sum = s->z[2] + (int32_t)(change >> 32);
    s->z[1] = s->z[0];
    s->z[0] = e;
    return s->z[2] = CLAMP(sum, -FIXED(0.9, 31), FIXED(0.9, 31));
}

void pid_q31_resume(pid_q31_state_t *s, int32_t setpoint, int32_t measurement, int32_t output)
{
    s->z[0] = s->z[1] = 0;
    s->z[2] = output;
}

/* A count of the measurement is 8 counts of the output. */
int32_t buck_q31_step(buck_q31_state_t *s, int32_t setpoint, int32_t measurement)
{
    const int32_t e = setpoint - measurement;
    const int64_t total = TIMES(BUCK_B0, 30, e) + TIMES(BUCK_B1, 30, s->z[0]) + TIMES(BUCK_B2, 30, s->z[1])
                        + TIMES(-BUCK_A1, 27, s->z[2]) + TIMES(-BUCK_A2, 27, s->z[3]);
    const int32_t sum = (int32_t)(total >> 27);
    s->z[1] = s->z[0];
    s->z[0] = e;
    s->z[3] = s->z[2];
    return s->z[2] = CLAMP(sum, 0, FIXED(0.9, 31));
}

void buck_q31_resume(buck_q31_state_t *s, int32_t setpoint, int32_t measurement, int32_t output)
{
    s->z[0] = s->z[1] = 0;
    s->z[2] = s->z[3] = output;
}

/* A count of the output is 8 counts of the measurement. The two sections share the notch's past outputs. */
int32_t servo_q31_step(servo_q31_state_t *s, int32_t setpoint, int32_t measurement)
{
    const int32_t e = setpoint - measurement;
    const int64_t notch = TIMES(NOTCH_B0, 30, e) + TIMES(NOTCH_B1, 30, s->z[0] - s->z[2])
                        + TIMES(NOTCH_B2, 30, s->z[1]) + TIMES(-NOTCH_A2, 30, s->z[3]);
    const int32_t x = (int32_t)(notch >> 30);
    s->z[1] = s->z[0];
    s->z[0] = e;

    const int64_t lead = TIMES(LEAD_B0, 26, x) + TIMES(LEAD_B1, 26, s->z[2]) + TIMES(LEAD_B2, 26, s->z[3])
                       + TIMES(-LEAD_A1, 29, s->z[4]) + TIMES(-LEAD_A2, 29, s->z[5]);
    s->z[3] = s->z[2];
    s->z[2] = x;
    s->z[5] = s->z[4];
    const int32_t upper = (int32_t)(lead >> 32); /* the output's limits are those of its type */
    return s->z[4] = upper >= (1L << 28) ? INT32_MAX : upper < -(1L << 28) ? INT32_MIN : (int32_t)(lead >> 29);
}

void servo_q31_resume(servo_q31_state_t *s, int32_t setpoint, int32_t measurement, int32_t output)
{
    s->z[0] = s->z[1] = s->z[2] = s->z[3] = 0;
    s->z[4] = s->z[5] = output;
}
