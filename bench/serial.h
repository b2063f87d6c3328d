/* How much of a step runs on one thread. */
#pragma once

/* The fraction of the time of work(data) that is spent outside parallel regions of several threads. */
double serial_fraction(void (*work)(void *data), void *data, int repeats);
