package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// Status calls [node.Node.Status].
func (c *Client) Status(ctx context.Context) (node.Status, error) {
	return call[node.Status](ctx, c, http.MethodGet, "status", nil)
}

// Stats calls [node.Node.Stats].
func (c *Client) Stats(ctx context.Context) (node.Stats, error) {
	return call[node.Stats](ctx, c, http.MethodGet, "stats", nil)
}

// Peers calls [node.Node.Peers].
func (c *Client) Peers(ctx context.Context) ([]node.Peer, error) {
	return getAll[node.Peer](ctx, c, "peers")
}

// Connect calls [node.Node.Connect].
func (c *Client) Connect(ctx context.Context, host string) (node.Peer, error) {
	return post[node.Peer](ctx, c, "peers", hostRequest{host})
}

// Disconnect calls [node.Node.Disconnect].
func (c *Client) Disconnect(ctx context.Context, id uint32) error {
	return c.do(ctx, http.MethodDelete, fmt.Sprint("peers/", id))
}

// Bans calls [node.Node.Bans].
func (c *Client) Bans(ctx context.Context) ([]node.Ban, error) {
	return getAll[node.Ban](ctx, c, "bans")
}

// Ban calls [node.Node.Ban].
func (c *Client) Ban(ctx context.Context, addresses string, duration time.Duration, reason string) (node.Ban, error) {
	return post[node.Ban](ctx, c, "bans", banRequest{addresses, duration.Seconds(), reason})
}

// Unban calls [node.Node.Unban].
func (c *Client) Unban(ctx context.Context, addresses string) error {
	return c.do(ctx, http.MethodDelete, "bans/"+url.PathEscape(addresses))
}

// Rescan calls [node.Node.Rescan].
func (c *Client) Rescan(ctx context.Context) error {
	return c.do(ctx, http.MethodPost, "library/rescan")
}

// Uploads calls [node.Node.Uploads].
func (c *Client) Uploads(ctx context.Context) ([]node.Upload, error) {
	return getAll[node.Upload](ctx, c, "uploads")
}

// UploadQueue calls [node.Node.UploadQueue].
func (c *Client) UploadQueue(ctx context.Context) ([]node.Waiter, error) {
	return getAll[node.Waiter](ctx, c, "uploads/queue")
}

// Downloads calls [node.Node.Downloads].
func (c *Client) Downloads(ctx context.Context) ([]node.Download, error) {
	return getAll[node.Download](ctx, c, "downloads")
}

// AddDownload calls [node.Node.AddDownload], and returns the entry.
func (c *Client) AddDownload(ctx context.Context, link string) (node.Download, error) {
	added, err := c.AddLink(ctx, link)
	return added.Download, err
}

// AddLink calls [node.Node.AddLink].
func (c *Client) AddLink(ctx context.Context, link string) (node.Added, error) {
	return post[node.Added](ctx, c, "downloads", linkRequest{link})
}

// PauseDownload calls [node.Node.PauseDownload].
func (c *Client) PauseDownload(ctx context.Context, id int) error {
	return c.do(ctx, http.MethodPost, fmt.Sprint("downloads/", id, "/pause"))
}

// ResumeDownload calls [node.Node.ResumeDownload].
func (c *Client) ResumeDownload(ctx context.Context, id int) error {
	return c.do(ctx, http.MethodPost, fmt.Sprint("downloads/", id, "/resume"))
}

// CancelDownload calls [node.Node.CancelDownload].
func (c *Client) CancelDownload(ctx context.Context, id int) error {
	return c.do(ctx, http.MethodDelete, fmt.Sprint("downloads/", id))
}

// Search calls [node.Node.Search].
func (c *Client) Search(ctx context.Context, text string, wait time.Duration, found func(node.Result)) error {
	if err := results(ctx, c, "search", searchRequest{text, wait.Seconds()}, found); ctx.Err() == nil {
		return err
	}
	return nil
}

// Browse calls [node.Node.Browse].
func (c *Client) Browse(ctx context.Context, host string, found func(node.Result)) error {
	return results(ctx, c, "browse", hostRequest{host}, found)
}

func results[Request any](ctx context.Context, c *Client, path string, request Request, found func(node.Result)) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	reply, err := c.open(ctx, http.MethodPost, path, body)
	if err != nil {
		return err
	}
	defer reply.Close()
	for decoder := json.NewDecoder(reply); ; {
		var line struct {
			node.Result
			errorBody
		}
		switch err := decoder.Decode(&line); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case line.Error != nil:
			return line.Error
		}
		found(line.Result)
	}
}

// SpamMarks calls [node.Node.SpamMarks].
func (c *Client) SpamMarks(ctx context.Context) ([]node.SpamMark, error) {
	return getAll[node.SpamMark](ctx, c, "spam")
}

// MarkSpam calls [node.Node.MarkSpam].
func (c *Client) MarkSpam(ctx context.Context, link string) (node.SpamMark, error) {
	return post[node.SpamMark](ctx, c, "spam", linkRequest{link})
}

// UnmarkSpam calls [node.Node.UnmarkSpam].
func (c *Client) UnmarkSpam(ctx context.Context, file string) error {
	return c.do(ctx, http.MethodDelete, "spam?file="+url.QueryEscape(file))
}
