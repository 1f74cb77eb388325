package admin

import (
	"context"
	"errors"
	"net/http"

	"github.com/filbert-p2p/filbert/node"
)

// Reloaded is the outcome of a reload that worked.
type Reloaded struct {
	// File is the settings file that was read, if the node has one.
	File string `json:"file,omitempty"`
	// NeedRestart names the flags whose change is not yet in force.
	NeedRestart []string `json:"need_restart"`
}

func (a api) reload(*http.Request) (Reloaded, error) {
	if a.reloader == nil {
		return Reloaded{}, &Error{http.StatusNotImplemented, "this node has no settings to read again, as it was not started by `filbert serve`"}
	}
	reloaded, err := a.reloader()
	if err != nil {
		return Reloaded{}, badRequest(err)
	}
	reloaded.NeedRestart = append([]string{}, reloaded.NeedRestart...)
	return reloaded, nil
}

// Reload calls the server's [Config.Reload]. If that refuses the settings, the error is [node.ErrInvalid].
func (c *Client) Reload(ctx context.Context) (Reloaded, error) {
	reloaded, err := call[Reloaded](ctx, c, http.MethodPost, "reload", nil)
	if errors.Is(err, node.ErrNotFound) {
		err = errors.New("the node is of an earlier version, which reloads only on SIGHUP")
	}
	return reloaded, err
}
