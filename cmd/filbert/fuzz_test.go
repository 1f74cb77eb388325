package main

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"

	"github.com/alecthomas/kong"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The same bytes stand as a size, as a settings file and as a recorded stream.
func FuzzFiles(f *testing.F) {
	messages := wire.Header{Type: wire.TypePing, TTL: 1}.Append(nil, nil)
	messages = wire.Header{Type: wire.TypeQuery, TTL: 2}.Append(messages, wire.Query{Text: "a\x1b[2J"}.Append(nil))
	compressed := bytes.NewBufferString("GNUTELLA CONNECT/0.6\r\n\r\nGNUTELLA/0.6 200 OK\r\nContent-Encoding: deflate\r\n\r\n")
	deflater := zlib.NewWriter(compressed)
	_, _ = deflater.Write(messages)
	deflater.Flush()
	for _, seed := range []string{
		"Role = 'Hub'\nauto-ban = '1w2d'\ntotal-rate = '20 Mbit/s'\nshare = ['~/a']\nmax-leaves = -1\nspeed = '8Mbps'\n", "max-pears = 1",
		"1.5 MiB", "20000", wire.Greeting04 + string(messages), compressed.String(),
		"GIV 1:000102030405060708090A0B0C0D0E0F/a\n\nHTTP/1.1 200 OK\r\nServer: \x1b\r\n\r\nbody",
		"# a hub\nmax_peers = 9\npeer-rate = '64KiB'\nauto-ban = \"1h\"\nconnect = ['127.0.0.2', '[::1]:1']\nallow = '127.0.0.0/8'\n",
		"firewalled = true\nprotocol = 0.4\nadvertise = '127.0.0.2:1'\nlisten = '127.0.0.1:0'\nbootstrap = 'http://127.0.0.1/'\n[log]\n",
	} {
		f.Add([]byte(seed))
	}
	folder, flags := f.TempDir(), settingFlags(commandNamed(newParser(new(commands)).Model, "serve"))
	f.Fuzz(func(t *testing.T, data []byte) {
		checkSize(t, data)
		checkSettings(t, filepath.Join(folder, "settings"), data, flags)
		checkStream(t, filepath.Join(folder, "output"), data)
	})
}

func checkSize(t *testing.T, text []byte) {
	var size, again node.Size
	if size.UnmarshalText(text) != nil {
		return
	}
	written, _ := size.MarshalText()
	if err := again.UnmarshalText(written); size < 0 || again != size {
		t.Errorf("%d read back as %d: %v", size, again, err)
	}
}

func checkSettings(t *testing.T, path string, text []byte, flags []*kong.Flag) {
	os.Remove(path) // some file systems flush a file that is truncated and written again
	must(t, os.WriteFile(path, text, 0o600))
	file := new(settingsFile)
	if err := file.read(path, flags); err != nil {
		if !strings.Contains(err.Error(), path) {
			t.Errorf("%q does not name the file", err)
		}
		return
	}
	if len(file.values) == 0 {
		return
	}
	var parsed commands
	_, err := newParser(&parsed).Parse([]string{"serve", "--config", path})
	if err == nil {
		err = parsed.Serve.Settings.Node.Validate()
	}
	if err != nil && !strings.Contains(err.Error(), "--") {
		t.Errorf("%q does not name the setting", err)
	}
}

// checkStream has the text and the JSON agree, and neither steer a terminal.
func checkStream(t *testing.T, path string, stream []byte) {
	os.Remove(path)
	output, err := os.Create(path)
	must(t, err)
	defer output.Close()
	defer func(stdout, stderr *os.File) { os.Stdout, os.Stderr = stdout, stderr }(os.Stdout, os.Stderr)
	os.Stdout, os.Stderr = output, output
	textErr := new(decodeCommand).decode(bufio.NewReader(bytes.NewReader(stream)))
	split, err := output.Seek(0, io.SeekCurrent)
	must(t, err)
	jsonErr := (&decodeCommand{JSON: true}).decode(bufio.NewReader(bytes.NewReader(stream)))
	printed, err := os.ReadFile(path)
	must(t, err)
	if bytes.ContainsFunc(printed, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
		t.Errorf("%q could steer a terminal", printed)
	}
	var numbered, objects int
	for line := range bytes.Lines(printed[:split]) {
		if unicode.IsDigit(rune(line[0])) {
			numbered++
		}
	}
	for line := range bytes.Lines(printed[split:]) {
		if line[0] == '{' && json.Valid(line) {
			objects++
		}
	}
	if numbered != objects || (textErr == nil) != (jsonErr == nil) {
		t.Errorf("as text %d messages and %v; as JSON %d and %v", numbered, textErr, objects, jsonErr)
	}
}
