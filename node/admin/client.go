package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// ErrNoNode is returned when nothing listens at the admin address.
var ErrNoNode = errors.New("no node is running")

// Client calls a running node's API.
type Client struct {
	addr, token string
	http        *http.Client
}

// NewClient returns a client for the admin port at addr. The token may be empty.
func NewClient(addr, token string) *Client {
	addr = strings.TrimSuffix(strings.TrimPrefix(addr, "http://"), "/")
	if strings.HasPrefix(addr, ":") {
		addr = "127.0.0.1" + addr
	}
	transport := &http.Transport{ResponseHeaderTimeout: maxSearchTime + time.Minute, IdleConnTimeout: 5 * time.Second}
	return &Client{addr: addr, token: token, http: &http.Client{Transport: transport}}
}

func getAll[T any](ctx context.Context, c *Client, path string) ([]T, error) {
	var all []T
	for {
		page, err := call[listPage[T]](ctx, c, http.MethodGet, fmt.Sprintf("%s?offset=%d&limit=%d", path, len(all), maxPage), nil)
		if all = append(all, page.Items...); err != nil || len(page.Items) == 0 || len(all) >= page.Total {
			return all, err
		}
	}
}

func call[T any](ctx context.Context, c *Client, method, path string, body []byte) (result T, err error) {
	reply, err := c.open(ctx, method, path, body)
	if err != nil {
		return result, err
	}
	defer reply.Close()
	if err := json.NewDecoder(reply).Decode(&result); err != nil {
		return result, fmt.Errorf("%s does not answer as a node's admin port: %w", c.addr, err)
	}
	return result, nil
}

func post[Reply, Request any](ctx context.Context, c *Client, path string, request Request) (reply Reply, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	return call[Reply](ctx, c, http.MethodPost, path, body)
}

func (c *Client) do(ctx context.Context, method, path string) error {
	_, err := call[done](ctx, c, method, path, nil)
	return err
}

// open returns the body of a successful reply.
func (c *Client) open(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	if _, err := strconv.Atoi(c.addr); err == nil {
		return nil, fmt.Errorf("%q is not an admin address; write HOST:PORT, as in 127.0.0.1:%[1]s", c.addr)
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://"+c.addr+"/api/v1/"+path, bytes.NewReader(body))
	if err != nil {
		return nil, fmt.Errorf("%q is not an admin address: %w", c.addr, err)
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	reply, err := c.http.Do(request)
	if opErr, ok := errors.AsType[*net.OpError](err); ok && opErr.Op == "dial" {
		return nil, fmt.Errorf("%w at %s (%w); start one with `filbert serve`, or point to it with --admin", ErrNoNode, c.addr, opErr.Err)
	} else if err != nil {
		return nil, fmt.Errorf("%s does not answer as a node's admin port: %w", c.addr, err)
	}
	if reply.StatusCode == http.StatusOK {
		return reply.Body, nil
	}
	defer reply.Body.Close()
	var failure errorBody
	if json.NewDecoder(reply.Body).Decode(&failure) != nil || failure.Error == nil {
		return nil, fmt.Errorf("%s does not answer as a node's admin port: status %d", c.addr, reply.StatusCode)
	}
	return nil, failure.Error
}
