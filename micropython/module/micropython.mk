# The built-in module, for a port that is built with Make: USER_C_MODULES=<emgc>/micropython
include $(USERMOD_DIR)/sources.mk

SRC_USERMOD_C += $(addprefix $(USERMOD_DIR)/,$(notdir $(EMGC_MODULE_SOURCES)))
SRC_USERMOD_LIB_C += $(EMGC_CORE_SOURCES)
CFLAGS_USERMOD += $(EMGC_DEFINES)
