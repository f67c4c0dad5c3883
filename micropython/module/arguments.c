/* MicroPython's own argument parser wants a constant table of names, which a .mpy cannot have. */
#include "binding.h"

#define MAX_KEYWORDS 32

static _Noreturn void fail_about(const char *format, mp_obj_t name)
{
    emgc_mp_fail_with(&mp_type_TypeError, format, 1, &name);
}

void emgc_mp_arguments_init(emgc_mp_arguments *args, size_t positional, size_t keywords,
                            const mp_obj_t *values)
{
    if (keywords > MAX_KEYWORDS) {
        emgc_mp_fail(&mp_type_TypeError, "too many keyword arguments");
    }
    *args = (emgc_mp_arguments){values, positional, keywords, 0, 0};
}

mp_obj_t emgc_mp_keyword(emgc_mp_arguments *args, qstr name, mp_obj_t fallback)
{
    const mp_obj_t *pair = args->values + args->positional;
    for (size_t at = 0; at < args->keywords; at++, pair += 2) {
        if (pair[0] == MP_OBJ_NEW_QSTR(name)) {
            args->taken |= (uint32_t)1 << at;
            fallback = pair[1] == mp_const_none ? fallback : pair[1];
        }
    }
    if (fallback == MP_OBJ_NULL) {
        fail_about("%s is required", MP_OBJ_NEW_QSTR(name));
    }
    return fallback;
}

mp_obj_t emgc_mp_positional(emgc_mp_arguments *args, qstr name, mp_obj_t fallback)
{
    if (args->next == args->positional) {
        return emgc_mp_keyword(args, name, fallback);
    }
    if (emgc_mp_keyword(args, name, mp_const_none) != mp_const_none) {
        fail_about("%s is given twice", MP_OBJ_NEW_QSTR(name));
    }
    mp_obj_t value = args->values[args->next++];
    return value == mp_const_none ? emgc_mp_keyword(args, name, fallback) : value;
}

void emgc_mp_arguments_end(const emgc_mp_arguments *args)
{
    if (args->next < args->positional) {
        emgc_mp_fail(&mp_type_TypeError, "too many positional arguments");
    }
    for (size_t at = 0; at < args->keywords; at++) {
        if (!(args->taken >> at & 1)) {
            fail_about("there is no option %s", args->values[args->positional + 2 * at]);
        }
    }
}
