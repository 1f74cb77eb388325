package health

import (
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/internal/reach"
)

func TestOnlyWhatNeedsARemedyIsAProblem(t *testing.T) {
	for name, c := range map[string]struct {
		facts Facts
		want  string
	}{
		"half are slow":           {Facts{Load: mesh.Load{Shedding: 2}}, ""},
		"most are slow":           {Facts{Load: mesh.Load{Shedding: 3}}, Shedding},
		"a full line":             {Facts{Load: mesh.Load{UplinkFull: true, FullPaths: 4}}, ""},
		"a line that is too thin": {Facts{Load: mesh.Load{UplinkFull: true, FullPaths: 4, Shedding: 4}}, UplinkFull},
		"our own limit":           {Facts{Load: mesh.Load{UplinkFull: true, AtTotalRate: true, Shedding: 4}}, Shedding},
		"one is slow, port shut":  {Facts{Load: mesh.Load{Shedding: 1}, Hub: true, TCP: reach.Closed}, NoIncoming},
	} {
		c.facts.Peers = 4
		if got, well := c.facts.Judge(), c.want == ""; got.Problem != c.want || got.OK != well || (got.Remedy == "") != well {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}
