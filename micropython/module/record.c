#include "binding.h"

typedef struct record {
    mp_obj_base_t base;
    size_t count;
    emgc_mp_field fields[];
} record;

mp_obj_t emgc_mp_new_record(const mp_obj_type_t *type, size_t count, const emgc_mp_field *fields)
{
    record *self = m_malloc(sizeof *self + count * sizeof *fields);
    self->base.type = type;
    self->count = count;
    for (size_t at = 0; at < count; at++) {
        self->fields[at] = fields[at];
    }
    return MP_OBJ_FROM_PTR(self);
}

/* Fields can be assigned, so that one Event serves again and again without allocating. */
void emgc_mp_record_attr(mp_obj_t self_in, qstr name, mp_obj_t *dest)
{
    record *self = MP_OBJ_TO_PTR(self_in);
    for (emgc_mp_field *field = self->fields; field < self->fields + self->count; field++) {
        if (field->name != name) {
            continue;
        }
        if (dest[0] == MP_OBJ_NULL) {
            dest[0] = field->value;
        } else if (dest[1] != MP_OBJ_NULL) {
            field->value = dest[1];
            dest[0] = MP_OBJ_NULL;
        }
    }
}

mp_obj_t emgc_mp_new_event(mp_obj_t sample, mp_obj_t text, mp_obj_t duration, mp_obj_t code)
{
    const emgc_mp_field fields[] = {
        {MP_QSTR_sample, sample},
        {MP_QSTR_text, text},
        {MP_QSTR_duration, duration},
        {MP_QSTR_code, code},
    };
    return EMGC_MP_RECORD(event, fields);
}

mp_obj_t emgc_mp_make_event(const mp_obj_type_t *type, size_t positional, size_t keywords,
                            const mp_obj_t *values)
{
    (void)type;
    emgc_mp_arguments args;
    emgc_mp_arguments_init(&args, positional, keywords, values);
    mp_obj_t sample = emgc_mp_positional(&args, MP_QSTR_sample, MP_OBJ_NULL);
    mp_obj_t text = emgc_mp_positional(&args, MP_QSTR_text, MP_OBJ_NEW_QSTR(MP_QSTR_));
    mp_obj_t duration = emgc_mp_positional(&args, MP_QSTR_duration, MP_OBJ_NEW_SMALL_INT(0));
    mp_obj_t code = emgc_mp_positional(&args, MP_QSTR_code, MP_OBJ_NEW_SMALL_INT(0));
    emgc_mp_arguments_end(&args);
    return emgc_mp_new_event(sample, text, duration, code);
}
