package admin

import (
	"log"
	"strings"
	"time"

	"github.com/rs/zerolog"
)

// errorLog takes the HTTP server's own errors into our log, with a ration, since callers can cause them.
func errorLog(into zerolog.Logger) *log.Logger {
	return log.New(errorWriter{into.Sample(&zerolog.BurstSampler{Burst: 20, Period: 10 * time.Second})}, "", 0)
}

type errorWriter struct{ log zerolog.Logger }

func (w errorWriter) Write(line []byte) (int, error) {
	w.log.Warn().Str("error", strings.TrimSpace(string(line))).Msg("trouble on the admin port")
	return len(line), nil
}
