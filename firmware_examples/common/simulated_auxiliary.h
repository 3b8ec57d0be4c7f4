/* An example that reads an auxiliary sensor simulates it in its own auxiliary.c. */
#ifndef SIMULATED_AUXILIARY_H
#define SIMULATED_AUXILIARY_H

/* Go on by one sample, given the actuator's value and the plant's output in the spec's units.
 * Returns the input that the plant gets. */
double simulate_auxiliary(double input, double output);

#endif
