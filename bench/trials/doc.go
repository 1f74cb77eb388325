// Package trials puts the built binary under faults that take too long, or need too much of the
// machine, for `make test`. It has only tests, which `make soak`, `make faults`, `make crash`, `make swarm`, `make gateway` and `make upgrade` run.
package trials
