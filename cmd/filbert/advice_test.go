package main

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node"
)

func TestALoneNodeSaysWhatToDoOnceEachTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		alone := node.Health{Problem: node.ProblemNoNeighbours, Remedy: "connect"}
		looks := []node.Health{alone, alone, {OK: true}, {Problem: node.ProblemNoIncoming}, alone, alone}
		var log strings.Builder
		adviseWhileAlone(ctx, zerolog.New(&log), func() (status node.Status) {
			if status.Health, looks = looks[0], looks[1:]; len(looks) == 0 {
				stop()
			}
			return status
		})
		if strings.Count(log.String(), "\n") != 2 || strings.Count(log.String(), `"remedy":"connect"`) != 2 {
			t.Errorf("got\n%s", &log)
		}
	})
}
