# make PYTHON=/path/to/the/python/that/has/anomrank && ./embed

PYTHON ?= python3
CFLAGS ?= -O2 -Wall
setting = $(shell "$(PYTHON)" -c "import sysconfig; print(sysconfig.get_config_var('$(1)') or '')")

EXECUTABLE := $(shell "$(PYTHON)" -c "import sys; print(sys.executable)")
CPPFLAGS += -I"$(shell "$(PYTHON)" -c "import anomrank; print(anomrank.get_include())")" -I"$(call setting,INCLUDEPY)"
CPPFLAGS += -DPYTHON_EXECUTABLE='"$(EXECUTABLE)"'
# What `python3-config --embed --ldflags` gives; a virtual environment has no python3-config.
LDFLAGS += -L"$(call setting,LIBDIR)" -L"$(call setting,LIBPL)" -Wl,-rpath,"$(call setting,LIBDIR)"
LDLIBS += -lpython$(call setting,LDVERSION) $(call setting,LIBS) $(call setting,SYSLIBS)
# If libpython is static, extension modules find Python's functions in the program itself.
LDFLAGS += -rdynamic

embed: embed.c
