package hosts

import (
	"testing"
	"time"
)

func TestOnlySoManyProvenHostsAreKept(t *testing.T) {
	list := New()
	for n := range 510 {
		list.Worked(epoch.Add(time.Duration(n)), host(n))
	}
	if all := list.All(); len(all) != 500 || all[499].Addr != host(10) {
		t.Errorf("%d hosts, down to %v", len(all), all[len(all)-1].Addr)
	}
}
