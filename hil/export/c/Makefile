# Builds Perilune's exported core, which is for @ARCHITECTURE@.
ARCHITECTURE := @ARCHITECTURE@
fits = $(filter $(ARCHITECTURE)-%,$(shell $(CC) -dumpmachine 2>/dev/null))
ifeq ($(origin CC)$(fits),default)
CC := $(ARCHITECTURE)-linux-gnu-gcc
endif
ifeq ($(fits)$(filter clean,$(MAKECMDGOALS)),)
$(error This needs a C compiler for $(ARCHITECTURE), and $(CC) is absent or is not one. Run make on the board, or with CC=a-cross-compiler)
endif

CFLAGS ?= -O2
STRICT := -std=c99 -pedantic -Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Werror -ffp-contract=off -fPIC
LIBRARY := perilune.o packets.o
STAGES := libperilune_stages.a
STREAM ?= flight.stream
.DELETE_ON_ERROR:
.PHONY: all profile clean

all: libperilune.so libperilune.a perilune_stream

libperilune.so: $(LIBRARY) $(STAGES)
	$(CC) $(LDFLAGS) -shared -Wl,-soname,$@,--no-undefined -o $@ $^ -lm

libperilune.a: $(LIBRARY) $(STAGES)
	cp $(STAGES) $@
	$(shell $(CC) -print-prog-name=ar) rs $@ $(LIBRARY)

perilune_stream: stream.o profile.o $(LIBRARY) $(STAGES)
	$(CC) $(LDFLAGS) -pthread -o $@ $^ -lm

%.o: %.c perilune.h layout.h profile.h case.h
	$(CC) $(STRICT) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

# Times the core on this machine, on the frames in STREAM.
profile: perilune_stream
	./perilune_stream --profile profile.json <$(STREAM) >/dev/null

clean:
	rm -f $(LIBRARY) stream.o profile.o libperilune.so libperilune.a perilune_stream
