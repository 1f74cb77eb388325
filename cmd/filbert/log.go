package main

import (
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"
)

type logSettings struct {
	LogLevel  string `group:"Log" default:"info" enum:"debug,info,warn,error" placeholder:"LEVEL" help:"The least that is logged: debug, info, warn or error."`
	LogFormat string `group:"Log" default:"auto" enum:"auto,console,json" placeholder:"FORMAT" help:"console or json; auto is console on a terminal."`
}

func (s logSettings) forPeople() bool {
	return s.LogFormat == "console" || s.LogFormat == "auto" && isTerminal(os.Stderr)
}

func (s logSettings) logger() zerolog.Logger {
	var out io.Writer = terminalSafeJSON{os.Stderr}
	if s.forPeople() {
		out = zerolog.ConsoleWriter{Out: os.Stderr, TimeFormat: time.TimeOnly, NoColor: !isTerminal(os.Stderr)}
	}
	level, _ := zerolog.ParseLevel(s.LogLevel) // kong has checked it
	return zerolog.New(out).Level(level).With().Timestamp().Logger()
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
