LINT_VERSION := v2.15.0
LINT := .bin/golangci-lint-$(LINT_VERSION)/golangci-lint
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := .bin/apidiff-$(APIDIFF_VERSION)/apidiff
NFPM_VERSION := v2.48.0
NFPM := .bin/nfpm-$(NFPM_VERSION)/nfpm

# Property tests draw from this seed; pass another to explore.
export RAPID_SEED ?= 1

.PHONY: build run demo test manual fuzz lint api api-record soak soak-race faults crash dht swarm gateway upgrade interop compare bench bench-large search-model dist installed

build:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/...

run:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/filbert
	.bin/filbert serve $(ARGS)

demo:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/filbert
	.bin/filbert demo $(ARGS)

test:
	go test $(TESTFLAGS) ./...

# The manual's commands, with the slow ones that `make test` skips. They run offline, in clones of the last commit.
manual: build
	go mod download
	go test ./cmd/filbert -count 1 -v -timeout 0 -parallel 1 -run TestManual -programs $(abspath .bin) $(ARGS)

FUZZTIME ?= 5m

# Go fuzzes one target at a time. A failing input is left in the package's testdata/fuzz.
fuzz:
	grep -r --include '*_test.go' '^func Fuzz' * | sed 's|/[^/]*:func | |; s|(.*||' | while read -r dir target; do \
		go test ./$$dir -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x || exit; \
	done

lint: api $(LINT)
	go vet ./...
	GOOS=darwin go vet ./...
	GOOS=windows go vet ./...
	$(LINT) run

$(LINT):
	GOBIN=$(abspath $(@D)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

api: $(APIDIFF)
	.ci/check-api $(APIDIFF)

api-record: $(APIDIFF)
	.ci/check-api $(APIDIFF) $(or $(RELEASE),$(error name the commit or tag to record: make api-record RELEASE=v1.2.0))

$(APIDIFF):
	GOBIN=$(abspath $(@D)) go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

TRIAL = go test ./bench/trials -count 1 -v -timeout 0 -filbert $(abspath .bin/filbert)

soak: build
	$(TRIAL) -run Soak $(ARGS)

soak-race:
	go build -race -o .bin/filbert-race ./cmd/filbert
	$(TRIAL) -run Soak -filbert $(abspath .bin/filbert-race) -duration 5m -crowd 120 $(ARGS)

faults: build
	$(TRIAL) -run TestFaults $(ARGS)

crash: build
	$(TRIAL) -run 'Crash|Disk' $(ARGS)

dht: build
	$(TRIAL) -run DHT $(ARGS)

gateway: build
	$(TRIAL) -run TestGateway $(ARGS)

swarm: build
	$(TRIAL) -run TestSwarm $(ARGS)

upgrade: build
	$(TRIAL) -run TestRelease $(ARGS)

interop: build
	go test ./bench/interop -count 1 -v -timeout 0 -filbert $(abspath .bin/filbert) $(ARGS)

# Old pings against new, on networks of 10 to 1,000 simulated nodes.
compare:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/filbert-bench
	.bin/filbert-bench pings --simulate --sweep --nodes 1000 --report .report

REPORT ?= docs/charts
MEASURE = .bin/filbert-bench
INTO = --report $(REPORT) --name
# nats-server is measured too if it is on the PATH.
NATS = $(if $(shell command -v nats-server),--nats nats-server)
REWRITE_PAGE = go test ./cmd/filbert-bench -count 1 -run PageShows -update

# For an idle machine with 4 GB of memory, on which a process may open 20,000 files.
bench: build
	$(MEASURE) relay --loads bursts,singles,mixed,delay --compressed $(NATS) $(INTO) relay-hubs
	$(MEASURE) relay --loads hits --links 17 --burst 256 --compressed $(NATS) $(INTO) relay-hits
	$(MEASURE) relay --links 8,64,256,1024 --loads bursts,singles --duration 500ms --compressed $(INTO) relay
	$(MEASURE) relay --links 4096 --loads bursts,singles --duration 2s $(INTO) relay-many
	$(MEASURE) relay --links 10000 --loads pings $(INTO) relay-idle
	$(MEASURE) relay --links 1000 --loads pings --duration 6s --compressed --tls $(INTO) relay-memory
	GOMAXPROCS=1 $(MEASURE) relay --links 5000 --loads leaves $(INTO) relay-leaves
	$(MEASURE) relay --tls --compressed --loads bursts,singles,mixed $(INTO) relay-tls
	$(MEASURE) relay --compressed --loads bursts,hits --with shield,spam-filter,share-bans,hit-cache $(INTO) relay-options
	$(MEASURE) pings --nodes 1000 $(INTO) pings
	$(MEASURE) pings --simulate --nodes 1000 --adoption 0,25,50,75,100 $(INTO) pings-adoption
	$(MEASURE) congestion $(INTO) congestion
	$(MEASURE) searches $(INTO) searches
	$(REWRITE_PAGE)

# Four more minutes of CPU, and over 2 GB of memory.
bench-large: build
	$(MEASURE) pings --simulate --sweep --nodes 100000 $(INTO) pings-simulated
	$(REWRITE_PAGE)

# Holds the simulator of searches against real nodes.
search-model:
	go test ./bench/searches -count 1 -v -run RealNodes -real

dist: $(NFPM)
	cmd/filbert/packaging/dist.sh $(NFPM)

# Installs the last commit in each way, outside the checkout, and puts both programs to work.
installed: $(NFPM)
	go test ./bench/install -count 1 -v -timeout 30m -nfpm $(abspath $(NFPM))

$(NFPM):
	GOBIN=$(abspath $(@D)) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
