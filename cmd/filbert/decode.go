package main

import (
	"bufio"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

type decodeCommand struct {
	File string `arg:"" help:"One direction of one connection, from its first byte; - for standard input."`
	JSON bool   `name:"json" help:"Print one JSON object a message; the handshake goes to standard error."`
}

func (*decodeCommand) Help() string { return "Example:\n\n\tfilbert decode stream.bin --json" }

func (c *decodeCommand) Run() error {
	file := os.Stdin
	if c.File != "-" {
		var err error
		if file, err = os.Open(c.File); err != nil {
			return err
		}
		defer file.Close()
	}
	if err := c.decode(bufio.NewReader(file)); err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	return nil
}

func (c *decodeCommand) decode(r *bufio.Reader) error {
	text := os.Stdout
	if c.JSON {
		text = os.Stderr
	}
	last, err := printHeads(text, r)
	switch {
	case err != nil:
		return err
	case last.Line != "" && !strings.HasPrefix(last.Line, "GNUTELLA"):
		size, err := io.Copy(io.Discard, r)
		fmt.Fprintf(text, "body: %d bytes\n", size)
		return err
	case !strings.EqualFold(last.Get("Content-Encoding"), "deflate"):
		return c.printMessages(r)
	}
	inflated, err := zlib.NewReader(r)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	} else if err != nil {
		return err
	}
	return c.printMessages(inflated)
}

// printHeads prints the header blocks that a stream starts with, if any, and returns the last.
func printHeads(w io.Writer, r *bufio.Reader) (last wire.Head, err error) {
	for expected := []string{"GNUTELLA", "GIV ", "GET ", "HEAD ", "HTTP"}; ; {
		start, _ := r.Peek(len("GNUTELLA"))
		if !slices.ContainsFunc(expected, func(prefix string) bool { return strings.HasPrefix(string(start), prefix) }) {
			return last, nil
		}
		if last, err = wire.ReadHead(r); err != nil {
			return last, fmt.Errorf("handshake: %w", err)
		}
		fmt.Fprintln(w, wire.Text(last.Line).Printable())
		for _, field := range last.Fields {
			fmt.Fprintln(w, " ", wire.Text(field.Name+": "+field.Value).Printable())
		}
		switch dialect, _ := last.Greeting(); {
		case dialect == wire.V06:
			expected = []string{"GNUTELLA"}
		case strings.HasPrefix(last.Line, "GIV "):
			expected = []string{"HTTP"}
		default:
			expected = nil
		}
	}
}

func (c *decodeCommand) printMessages(r io.Reader) error {
	count, scanner := 0, bufio.NewScanner(r)
	scanner.Buffer(nil, wire.HeaderSize+wire.MaxPayload)
	var cut int
	scanner.Split(func(data []byte, _ bool) (int, []byte, error) {
		m, err := wire.Next(data)
		cut = len(data) - len(m)
		return len(m), m, err
	})
	for ; scanner.Scan(); count++ {
		if d := describe(scanner.Bytes()); !c.JSON {
			fmt.Printf("%d. %s\n", count+1, d)
		} else if err := printJSON(d); err != nil {
			return err
		}
	}
	// A live link's deflate stream has no end marker.
	if err := scanner.Err(); err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("message %d: %w", count+1, err)
	}
	if cut > 0 {
		return fmt.Errorf("message %d is cut short after %d bytes", count+1, cut)
	}
	return nil
}
