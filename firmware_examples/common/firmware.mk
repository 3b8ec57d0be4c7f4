# The rules of every example. Its own Makefile sets NAME, LOOP_FORMAT and BOARD.
# How many values main.c logs in each sample.
LOG_COLUMNS ?= 3
# The format of the HIL and self-test builds. main.c is written for LOOP_FORMAT.
FORMAT ?= $(LOOP_FORMAT)
BUILD ?= build
GENERATED ?= generated
BITLOOP ?= bitloop

COMMON := ../common
RIG := $(BUILD)/rig
CONTROLLER := $(NAME)_$(FORMAT)
LOOP_ELF := $(BUILD)/$(NAME).elf
HIL_ELF := $(BUILD)/$(CONTROLLER)_hil.elf
SELFTEST_ELF := $(BUILD)/$(CONTROLLER)_selftest.elf

.PHONY: all loop hil selftest run run-hil run-selftest generate clean
.DELETE_ON_ERROR:

all: loop hil selftest
loop: $(LOOP_ELF)
hil: $(HIL_ELF)
selftest: $(SELFTEST_ELF)

# A board sets TOOLS, BOARD_FLAGS, BOARD_FILES, CONVERTER_FILES, EMULATOR_FILES, EMULATE and EMULATE_HIL.
include $(COMMON)/$(BOARD)/board.mk

WARNINGS := -pedantic -Wall -Wextra -Wconversion -Wshadow -Wdouble-promotion -Werror
LINK = $(TOOLS)gcc -std=c99 -O2 -g $(WARNINGS) $(BOARD_FLAGS) -nostartfiles \
    -ffunction-sections -fdata-sections -Wl,--gc-sections \
    -DCONTROLLER=$(CONTROLLER) -DPLANT=$(NAME)_plant -DLOG_COLUMNS=$(LOG_COLUMNS)u \
    -I$(COMMON) -I$(GENERATED) -I$(RIG) \
    $(filter %.c %.S,$^) -o $@
SHARED := $(BOARD_FILES) $(COMMON)/print.c $(wildcard $(COMMON)/*.h) $(MAKEFILE_LIST)

# The HIL build reports the hash of what was exported, so it must not be linked with any other controller.
define REFUSE_STALE
@for file in $(CONTROLLER).h $(CONTROLLER).c; do \
    diff -q --strip-trailing-cr $(GENERATED)/$$file $(RIG)/$$file > /dev/null || \
    { echo "$(GENERATED)/$$file is stale. Run: make generate"; exit 1; }; done
endef

$(LOOP_ELF): main.c $(GENERATED)/$(NAME)_$(LOOP_FORMAT).c $(COMMON)/log.c $(CONVERTER_FILES) $(SHARED)
	@mkdir -p $(BUILD)
	$(LINK)
	$(TOOLS)size $@

$(HIL_ELF) $(SELFTEST_ELF): $(BUILD)/$(CONTROLLER)_%.elf: \
        $(COMMON)/%_main.c $(RIG)/$(CONTROLLER)_%.c $(GENERATED)/$(CONTROLLER).c $(SHARED)
	$(REFUSE_STALE)
	$(LINK)
	$(TOOLS)size $@

$(RIG)/exported: $(NAME).toml $(wildcard generated/*)
	$(BITLOOP) export $< -o $(RIG) > /dev/null
	@touch $@

$(RIG)/%.c: $(RIG)/exported ;

run: $(LOOP_ELF) $(EMULATOR_FILES)
	$(EMULATE) $<

run-selftest: $(SELFTEST_ELF) $(EMULATOR_FILES)
	$(EMULATE) $< | tee $(BUILD)/selftest.txt
	@grep -q ': passed' $(BUILD)/selftest.txt

run-hil: $(HIL_ELF) $(EMULATOR_FILES)
	$(EMULATE_HIL) $<

generate:
	$(BITLOOP) generate $(NAME).toml -o $(GENERATED)

clean:
	rm -rf $(BUILD)
