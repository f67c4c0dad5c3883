#ifndef EMGC_TABLES_LOGISTIC_TABLES_H
#define EMGC_TABLES_LOGISTIC_TABLES_H

#include <stdint.h>

extern const uint16_t emgc_logistic_tail[46];
extern const uint16_t emgc_logistic_step_q10[80];

#endif
