/* Transposed direct form II, with 32-bit sums. */
#include "plain.h"

int16_t pid_q15_step(pid_q15_state_t *s, int16_t setpoint, int16_t measurement)
{
    const int32_t e = (int32_t)setpoint - measurement;
    const int32_t sum = s->z[0] + FIXED(PID_B0, 14) * e;
    const int32_t u = CLAMP(sum, -FIXED(0.9, 29), FIXED(0.9, 29));
    s->z[0] = u + FIXED(PID_B1, 14) * e + s->z[1];
    s->z[1] = FIXED(PID_B2, 14) * e;
    return (int16_t)(u >> 14);
}

void pid_q15_resume(pid_q15_state_t *s, int16_t setpoint, int16_t measurement, int16_t output)
{
    s->z[0] = (int32_t)output * 16384;
    s->z[1] = 0;
}

/* A count of the measurement is 8 counts of the output. */
int16_t buck_q15_step(buck_q15_state_t *s, int16_t setpoint, int16_t measurement)
{
    const int32_t e = (int32_t)setpoint - measurement;
    const int32_t sum = (s->z[0] + FIXED(BUCK_B0, 14) * e) >> 11;
    const int32_t u = CLAMP(sum, 0, FIXED(0.9, 15));
    s->z[0] = s->z[1] + FIXED(BUCK_B1, 14) * e - FIXED(BUCK_A1, 11) * u;
    s->z[1] = FIXED(BUCK_B2, 14) * e - FIXED(BUCK_A2, 11) * u;
    return (int16_t)u;
}

void buck_q15_resume(buck_q15_state_t *s, int16_t setpoint, int16_t measurement, int16_t output)
{
    s->z[0] = (int32_t)output * 2048;
    s->z[1] = -FIXED(BUCK_A2, 11) * output;
}

/* A count of the output is 8 counts of the measurement. */
int16_t servo_q15_step(servo_q15_state_t *s, int16_t setpoint, int16_t measurement)
{
    const int32_t e = (int32_t)setpoint - measurement;
    const int32_t x = (s->z[0] + FIXED(NOTCH_B0, 13) * e) >> 13;
    s->z[0] = s->z[1] + FIXED(NOTCH_B1, 13) * (e - x);
    s->z[1] = FIXED(NOTCH_B2, 13) * e - FIXED(NOTCH_A2, 13) * x;

    const int32_t sum = (s->z[2] + FIXED(LEAD_B0, 10) * x) >> 13;
    const int32_t u = CLAMP(sum, -32768, 32767);
    s->z[2] = s->z[3] + FIXED(LEAD_B1, 10) * x - FIXED(LEAD_A1, 13) * u;
    s->z[3] = FIXED(LEAD_B2, 10) * x - FIXED(LEAD_A2, 13) * u;
    return (int16_t)u;
}

void servo_q15_resume(servo_q15_state_t *s, int16_t setpoint, int16_t measurement, int16_t output)
{
    s->z[0] = s->z[1] = 0;
    s->z[2] = (int32_t)output * 8192;
    s->z[3] = -FIXED(LEAD_A2, 13) * output;
}
