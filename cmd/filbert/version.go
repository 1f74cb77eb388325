package main

import (
	"fmt"
	"runtime"

	"github.com/filbert-p2p/filbert/node"
)

type versionCommand struct {
	JSON bool `name:"json" help:"Print a JSON object."`
}

func (*versionCommand) Help() string { return example("version") }

func (c *versionCommand) Run() error {
	platform := runtime.GOOS + "/" + runtime.GOARCH
	return report(nodeFlags{JSON: c.JSON}, map[string]string{"version": node.Version(), "go": runtime.Version(), "platform": platform},
		fmt.Sprintf("filbert %s (%s, %s)", node.Version(), runtime.Version(), platform))
}
