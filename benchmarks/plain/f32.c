/* Transposed direct form II. */
#include "plain.h"

#define F(x) ((float)(x))

float pid_f32_step(pid_f32_state_t *s, float setpoint, float measurement)
{
    const float e = setpoint - measurement;
    const float sum = s->z[0] + F(PID_B0) * e;
    const float u = CLAMP(sum, -0.9f, 0.9f);
    s->z[0] = u + F(PID_B1) * e + s->z[1];
    s->z[1] = F(PID_B2) * e;
    return u;
}

void pid_f32_resume(pid_f32_state_t *s, float setpoint, float measurement, float output)
{
    s->z[0] = output;
    s->z[1] = 0.0f;
}

float buck_f32_step(buck_f32_state_t *s, float setpoint, float measurement)
{
    const float e = setpoint - measurement;
    const float sum = s->z[0] + F(BUCK_B0) * e;
    const float u = CLAMP(sum, 0.0f, 0.9f);
    s->z[0] = s->z[1] + F(BUCK_B1) * e - F(BUCK_A1) * u;
    s->z[1] = F(BUCK_B2) * e - F(BUCK_A2) * u;
    return u;
}

void buck_f32_resume(buck_f32_state_t *s, float setpoint, float measurement, float output)
{
    s->z[0] = output;
    s->z[1] = -F(BUCK_A2) * output;
}

float servo_f32_step(servo_f32_state_t *s, float setpoint, float measurement)
{
    const float e = setpoint - measurement;
    const float x = s->z[0] + F(NOTCH_B0) * e;
    s->z[0] = s->z[1] + F(NOTCH_B1) * (e - x);
    s->z[1] = F(NOTCH_B2) * e - F(NOTCH_A2) * x;

    const float sum = s->z[2] + F(LEAD_B0) * x;
    const float u = CLAMP(sum, -8.0f, 8.0f);
    s->z[2] = s->z[3] + F(LEAD_B1) * x - F(LEAD_A1) * u;
    s->z[3] = F(LEAD_B2) * x - F(LEAD_A2) * u;
    return u;
}

void servo_f32_resume(servo_f32_state_t *s, float setpoint, float measurement, float output)
{
    s->z[0] = s->z[1] = 0.0f;
    s->z[2] = output;
    s->z[3] = -F(LEAD_A2) * output;
}
