package node

import (
	"time"

	"github.com/rs/zerolog"
)

// logs rations the lines that a neighbour can cause. Each kind has a ration of its own, so that a
// flood of one does not hide the others.
type logs struct {
	zerolog.Logger
	joins, dials, bans zerolog.BurstSampler
	closes             [closeReasons]zerolog.BurstSampler
}

const (
	logRation = 20
	logPeriod = 10 * time.Second
)

func newLogs(logger zerolog.Logger) logs {
	ration := zerolog.BurstSampler{Burst: logRation, Period: logPeriod}
	l := logs{Logger: logger, joins: ration, dials: ration, bans: ration}
	for reason := range l.closes {
		l.closes[reason] = ration
	}
	return l
}

// rationed returns nil, on which zerolog does nothing, once the ration is used up.
func (l *logs) rationed(ration *zerolog.BurstSampler, level zerolog.Level) *zerolog.Event {
	if level < l.GetLevel() || !ration.Sample(level) {
		return nil
	}
	return l.WithLevel(level) //nolint:zerologlint // the caller sends it
}
