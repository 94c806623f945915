# Builds Perilune's exported core. To cross-compile, name the compiler: make CC=aarch64-linux-gnu-gcc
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
	$(AR) rs $@ $(LIBRARY)

perilune_stream: stream.o profile.o $(LIBRARY) $(STAGES)
	$(CC) $(LDFLAGS) -pthread -o $@ $^ -lm

%.o: %.c perilune.h layout.h profile.h case.h
	$(CC) $(STRICT) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

# Times the core on this machine, on the frames in STREAM.
profile: perilune_stream
	./perilune_stream --profile profile.json <$(STREAM) >/dev/null

clean:
	rm -f $(LIBRARY) stream.o profile.o libperilune.so libperilune.a perilune_stream
