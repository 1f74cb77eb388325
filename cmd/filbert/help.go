package main

import "github.com/alecthomas/kong"

type helpCommand struct {
	Command []string `arg:"" optional:"" help:"The command to explain. Without one, all are listed."`
}

func (*helpCommand) Help() string { return example("help downloads add") }

func (c *helpCommand) Run(call *kong.Context) error {
	asked, err := kong.Trace(call.Kong, c.Command)
	if err != nil {
		return err
	}
	if asked.Error != nil {
		return wrongCall{asked.Error}
	}
	return asked.PrintUsage(false)
}
