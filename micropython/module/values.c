#include "binding.h"

#define TOO_LARGE ((uint64_t)1 << 59) /* beyond every limit, yet ten times it fits 64 bits */
#define HALF_BITS 24                  /* each half of a 48-bit number is a small int everywhere */

static mp_obj_t new_text(const char *text, char end)
{
    size_t length = 0;
    while (text[length] != '\0' && text[length] != end) {
        length++;
    }
    return mp_obj_new_str(text, length);
}

void emgc_mp_fail(const mp_obj_type_t *type, const char *message)
{
    (void)message; /* a port may be built with no messages */
    mp_raise_msg(type, (mp_rom_error_text_t)message);
}

void emgc_mp_fail_with(const mp_obj_type_t *type, const char *format, size_t count,
                       const mp_obj_t *values)
{
    mp_obj_t tuple = mp_obj_new_tuple(count, values);
    mp_raise_type_arg(type, mp_binary_op(MP_BINARY_OP_MODULO, new_text(format, '\0'), tuple));
}

void emgc_mp_check(emgc_status status)
{
    if (status != EMGC_OK) {
        emgc_mp_fail(&mp_type_ValueError, emgc_status_message(status));
    }
}

mp_obj_t emgc_mp_new_number(uint64_t value)
{
    mp_obj_t low = MP_OBJ_NEW_SMALL_INT(value & ((1U << HALF_BITS) - 1));
    mp_obj_t high = mp_obj_new_int_from_uint((mp_uint_t)(value >> HALF_BITS));
    high = mp_binary_op(MP_BINARY_OP_LSHIFT, high, MP_OBJ_NEW_SMALL_INT(HALF_BITS));
    return mp_binary_op(MP_BINARY_OP_OR, high, low);
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* A number times 10^decimals, or TOO_LARGE if it is negative or not finite.
 *
 * It is read from its text. That takes the decimal that the user wrote, as the PC does, whatever
 * kind of floats and long integers the port has. */
static uint64_t scaled(mp_obj_t value, qstr name, int decimals, bool *inexact)
{
    qstr kind = mp_obj_get_type(value)->name;
    if (kind != MP_QSTR_int && kind != MP_QSTR_float) {
        mp_obj_t label = MP_OBJ_NEW_QSTR(name);
        emgc_mp_fail_with(&mp_type_TypeError, "%s must be a number", 1, &label);
    }
    size_t length;
    const char *text = mp_obj_str_get_data(
        mp_call_function_n_kw(MP_OBJ_FROM_PTR(&mp_type_str), 1, 0, &value), &length);
    size_t point = 0;
    while (point < length && is_digit(text[point])) {
        point++;
    }
    size_t end = point;
    while (end < length && text[end] != 'e') {
        end++;
    }
    int exponent = 0;
    for (size_t at = end + 2; at < length; at++) { /* e+07, e-05 */
        exponent = 10 * exponent + (text[end + 1] == '-' ? '0' - text[at] : text[at] - '0');
    }

    uint64_t result = point == 0 ? TOO_LARGE : 0;
    int wanted = (int)point + exponent + decimals;
    *inexact = false;
    for (size_t at = 0; (at < end || wanted > 0) && result < TOO_LARGE; at++) {
        unsigned digit = at < end ? (unsigned)(text[at] - '0') : 0;
        if (at == point && at < end) {
            continue;
        }
        if (wanted-- > 0) {
            result = 10 * result + digit;
        } else {
            *inexact |= digit != 0;
        }
    }
    return result;
}

static _Noreturn void out_of_range(const char *format, qstr name, uint32_t low, uint64_t high)
{
    mp_obj_t values[] = {MP_OBJ_NEW_QSTR(name), emgc_mp_new_number(low), emgc_mp_new_number(high)};
    emgc_mp_fail_with(&mp_type_ValueError, format, MP_ARRAY_SIZE(values), values);
}

uint64_t emgc_mp_whole(mp_obj_t value, qstr name, uint32_t low, uint64_t high)
{
    bool inexact = false;
    uint64_t result = mp_obj_is_small_int(value) ? (uint64_t)MP_OBJ_SMALL_INT_VALUE(value)
                                                 : scaled(value, name, 0, &inexact);
    if (inexact || result < low || result > high) {
        out_of_range("%s must be a whole number from %s to %s", name, low, high);
    }
    return result;
}

uint64_t emgc_mp_milli(mp_obj_t value, qstr name, uint32_t high, bool *inexact)
{
    uint64_t result = scaled(value, name, 3, inexact);
    if (result + *inexact > (uint64_t)1000 * high) {
        out_of_range("%s must be from %s to %s", name, 0, high);
    }
    return result;
}

mp_obj_t emgc_mp_word(const char *words, unsigned position)
{
    for (; position > 0 && *words != '\0'; words++) {
        position -= *words == ' ';
    }
    return *words != '\0' ? new_text(words, ' ') : mp_const_none;
}

uint8_t emgc_mp_choice(mp_obj_t value, qstr name, const char *words)
{
    mp_obj_t word;
    for (uint8_t at = 0; (word = emgc_mp_word(words, at)) != mp_const_none; at++) {
        if (mp_binary_op(MP_BINARY_OP_EQUAL, word, value) == mp_const_true) {
            return at;
        }
    }
    mp_obj_t values[] = {MP_OBJ_NEW_QSTR(name), new_text(words, '\0')};
    emgc_mp_fail_with(&mp_type_ValueError, "%s must be one of: %s", 2, values);
}

mp_obj_t emgc_mp_call(qstr module, qstr function, size_t count, const mp_obj_t *args)
{
    mp_obj_t imported = mp_import_name(module, mp_const_none, MP_OBJ_NEW_SMALL_INT(0));
    return mp_call_function_n_kw(mp_load_attr(imported, function), count, 0, args);
}
