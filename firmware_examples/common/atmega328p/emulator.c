/* Runs on the PC: an ATmega328P in simavr's library, wired to the plant from `bitloop export`.
 *
 * The plant keeps its own time. It is driven by the PWM that Timer 1 is set to, and sets the voltages on
 * ADC0 and up, one for each measurement.
 * The serial port goes to standard output, or with --pty to a pseudo-terminal in both directions. */
#define _XOPEN_SOURCE 700

#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#include "names.h"

#include HEADER(PLANT)

#define HERTZ 16000000u
#define MILLIVOLTS 5000u
#define SENSORS NAME(PLANT_MACROS, _MEASUREMENTS)
#define SAMPLE_CYCLES ((avr_cycle_count_t)((NAME(PLANT_MACROS, _SAMPLE_TIME) * HERTZ) + 0.5))
#define QUIET_CYCLES (HERTZ / 2000u) /* several bytes' time: after it, the firmware waits for the PC */

/* Registers, by their data addresses, and bits. */
enum { DDRB = 0x24, TCCR1A = 0x80, OCR1A = 0x88, PB1 = 1 << 1, COM1A1 = 1 << 7 };

static NAME(PLANT, _state_t) plant;
static int serial = STDOUT_FILENO;
static avr_cycle_count_t busy_until;

static void fail(const char *what)
{
    perror(what);
    exit(EXIT_FAILURE);
}

static void log_errors(avr_t *avr, const int level, const char *format, va_list arguments)
{
    (void)avr;
    if (level <= LOG_ERROR) {
        vfprintf(stderr, format, arguments);
    }
}

/* simavr would sleep for as long as the chip does. */
static void skip_sleep(avr_t *avr, avr_cycle_count_t cycles)
{
    (void)avr;
    (void)cycles;
}

/* Half-way between two samples: take the duty that was set at the last, and prepare the reading of the next. */
static avr_cycle_count_t step_plant(avr_t *avr, avr_cycle_count_t now, void *unused)
{
    const bool driven = (avr->data[DDRB] & PB1) && (avr->data[TCCR1A] & COM1A1);
    const int32_t duty = driven ? 1 + avr->data[OCR1A] + (avr->data[OCR1A + 1] << 8) : 0;
    (void)unused;
    NAME(PLANT, _step)(&plant, NAME(PLANT, _actuate)(duty));
    for (unsigned int sensor = 0u; sensor < SENSORS; sensor++) {
        const uint32_t count = (uint32_t)NAME(PLANT, _sense_of)(sensor, NAME(PLANT, _output_of)(&plant, sensor));
        avr_irq_t *pin = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + (int)sensor);
        avr_raise_irq(pin, ((count * MILLIVOLTS) + 1022u) / 1023u);
    }
#ifdef SENSOR_OPENS_AT /* seconds; the pull-up then takes the first input to the supply */
    if ((now / HERTZ) >= SENSOR_OPENS_AT) {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), MILLIVOLTS);
    }
#endif
    return now + SAMPLE_CYCLES;
}

static void send(avr_irq_t *irq, uint32_t value, void *avr)
{
    const unsigned char byte = (unsigned char)value;
    (void)irq;
    busy_until = ((avr_t *)avr)->cycle + QUIET_CYCLES;
    if (write(serial, &byte, 1) != 1) {
        fail("serial port");
    }
}

/* Hand the chip a byte from the PC, if there is one, at a pace that its serial port can take. */
static avr_cycle_count_t receive(avr_t *avr, avr_cycle_count_t now, void *unused)
{
    struct pollfd ready = { .fd = serial, .events = POLLIN };
    unsigned char byte;
    (void)unused;
    if ((poll(&ready, 1, now > busy_until ? 1 : 0) > 0) && (read(serial, &byte, 1) == 1)) {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
        busy_until = now + (10u * QUIET_CYCLES);
    }
    return now + (HERTZ / 10000u);
}

/* The far end stays open here too, so that bitloop may come and go. */
static int open_terminal(void)
{
    struct termios settings;
    const int near = posix_openpt(O_RDWR | O_NOCTTY);
    const int far = (near < 0 || grantpt(near) || unlockpt(near)) ? -1 : open(ptsname(near), O_RDWR | O_NOCTTY);
    if (far < 0 || tcgetattr(far, &settings)) {
        fail("pseudo-terminal");
    }
    settings.c_lflag = 0; /* no echo */
    tcsetattr(far, TCSANOW, &settings);
    printf("The serial port is %s\n", ptsname(near));
    fflush(stdout);
    return near;
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    const bool terminal = count == 3 && strcmp(arguments[1], "--pty") == 0;
    uint32_t uart_flags = 0; /* simavr is not to print the lines, nor to sleep when the firmware polls */
    int state;
    avr_global_logger_set(log_errors);
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    if (count != 2 + terminal || elf_read_firmware(arguments[count - 1], &firmware) != 0) {
        fprintf(stderr, "usage: %s [--pty] FIRMWARE.elf\n", arguments[0]);
        return EXIT_FAILURE;
    }
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = HERTZ;
    avr->vcc = avr->avcc = MILLIVOLTS;
    avr->sleep = skip_sleep;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &uart_flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), send, avr);
    NAME(PLANT, _init)(&plant);
    avr_cycle_timer_register(avr, SAMPLE_CYCLES / 2u, step_plant, NULL);
    if (terminal) {
        serial = open_terminal();
        avr_cycle_timer_register(avr, QUIET_CYCLES, receive, NULL);
    }
    do {
        state = avr_run(avr);
    } while (state != cpu_Done && state != cpu_Crashed);
    return state == cpu_Done ? EXIT_SUCCESS : EXIT_FAILURE;
}
