/* An ATmega328P at 16 MHz, as on an Arduino Uno. The first sensor is on ADC0 (A0), and the PWM on OC1A (D9). */
#include "board.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

/* Timer 1 makes the PWM, of 1000 steps in 4 ms, and its overflows count out the sample time. */
#define PWM_STEPS 1000u
#define PWM_MICROSECONDS 4000u

static void (*volatile sample_handler)(void);
static volatile uint16_t periods_in_sample;

void board_init(void)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = 16u; /* 117,647 baud, the nearest to 115,200 */
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
}

void board_start_converters(void)
{
    ADMUX = _BV(REFS0); /* lets the reference settle before the first reading */
    ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0); /* at 125 kHz */
    DDRB |= _BV(PB1);
}

/* The sample time must be a multiple of the PWM's period. */
void board_start_sampling(uint32_t microseconds, void (*on_sample)(void))
{
    sample_handler = on_sample;
    periods_in_sample = (uint16_t)(microseconds / PWM_MICROSECONDS);
    ICR1 = PWM_STEPS - 1u;
    TCCR1A = _BV(WGM11);
    TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS11) | _BV(CS10); /* fast PWM up to ICR1, at 250 kHz */
    TIMSK1 = _BV(TOIE1);
    sei();
}

ISR(TIMER1_OVF_vect)
{
    static uint16_t periods;
    periods++;
    if (periods >= periods_in_sample) {
        periods = 0u;
        sample_handler();
    }
}

/* Sensor 0 is on ADC0, sensor 1 on ADC1, and so on. */
int16_t board_read_sensor(unsigned int sensor)
{
    ADMUX = (uint8_t)(_BV(REFS0) | (sensor & 7u)); /* measured against AVCC */
    ADCSRA |= _BV(ADSC);
    loop_until_bit_is_clear(ADCSRA, ADSC);
    return (int16_t)ADC;
}

/* The pin is high for one step more than the compare value, so only leaving the timer makes it stay low. */
void board_write_actuator(int16_t count)
{
    if (count > 0) {
        OCR1A = (uint16_t)(count - 1);
        TCCR1A = _BV(COM1A1) | _BV(WGM11);
    } else {
        TCCR1A = _BV(WGM11);
    }
}

void board_sleep(void)
{
    SMCR = _BV(SE); /* idle, in which the timer and the serial port run on */
    sleep_cpu();
}

void board_stop(void)
{
    cli();
    board_write_actuator(0);
    for (;;) {
        board_sleep();
    }
}

unsigned char board_read_byte(void)
{
    loop_until_bit_is_set(UCSR0A, RXC0);
    return UDR0;
}

void board_write_byte(unsigned char byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}
