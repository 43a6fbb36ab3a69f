# Builds $(BUILD)/libradcore.a and radcore.mod. For another compiler, give FC, FFLAGS, and in
# MODULE_FLAG its option that names the folder for modules, such as `-module`.
ifeq ($(origin FC),default)
FC := gfortran
endif
MPIFC ?= mpifort
FFLAGS ?= -O2
CFLAGS ?= -O2
MODULE_FLAG ?= -J
BUILD ?= build
CURL_CFLAGS ?= $(shell curl-config --cflags)
CURL_LIBS ?= $(shell curl-config --libs)

SOURCES := $(wildcard src/*.f90)
OBJECTS := $(SOURCES:src/%.f90=$(BUILD)/%.o) $(BUILD)/radcore_curl.o
LIBRARY := $(BUILD)/libradcore.a
COMPILE = $(FFLAGS) -I$(BUILD) $(MODULE_FLAG) $(BUILD)

.PHONY: library example example-mpi clean
library: $(LIBRARY)
example: $(BUILD)/column_model
example-mpi: $(BUILD)/column_model_mpi

$(LIBRARY): $(OBJECTS)
	$(RM) $@
	$(AR) rcs $@ $^

$(BUILD)/%.o: src/%.f90 | $(BUILD)
	$(FC) $(COMPILE) -c $< -o $@

$(BUILD)/%.o: src/%.c | $(BUILD)
	$(CC) $(CFLAGS) $(CURL_CFLAGS) -c $< -o $@

$(BUILD)/column_physics.o: example/column_physics.f90 $(LIBRARY)
	$(FC) $(COMPILE) -c $< -o $@

$(BUILD)/column_model: example/column_model.f90 $(BUILD)/column_physics.o $(LIBRARY)
	$(FC) $(COMPILE) $(LDFLAGS) $^ $(CURL_LIBS) -o $@

$(BUILD)/column_model_mpi: example_mpi/column_model_mpi.f90 $(BUILD)/column_physics.o $(LIBRARY)
	$(MPIFC) $(COMPILE) $(LDFLAGS) $^ $(CURL_LIBS) -o $@

$(BUILD):
	mkdir -p $@

clean:
	$(RM) $(OBJECTS) $(LIBRARY) $(BUILD)/radcore*.mod $(BUILD)/column_*

# Each file holds the module of its name, and is compiled after those that it uses.
used_by = $(shell sed -n 's/^ *use \(radcore_[a-z]*\).*/\1/p' $(1))
$(foreach source,$(SOURCES),$(eval \
  $(source:src/%.f90=$(BUILD)/%.o): $(patsubst %,$(BUILD)/%.o,$(call used_by,$(source)))))
