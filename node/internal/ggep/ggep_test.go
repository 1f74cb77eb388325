package ggep

import (
	"bytes"
	"compress/zlib"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"testing"
)

// unhex reads bytes in hex, where 07*3 stands for 07 07 07.
func unhex(s string) (b []byte) {
	for word := range strings.FieldsSeq(s) {
		digits, times, _ := strings.Cut(word, "*")
		unit, _ := hex.DecodeString(digits)
		count, _ := strconv.Atoi(times)
		b = append(b, bytes.Repeat(unit, max(count, 1))...)
	}
	return b
}

func TestCOBSAsLimeWire(t *testing.T) {
	for plain, encoded := range map[string]string{
		"": "01", "00": "01 01", "00 00": "01 01 01", "01": "02 01", "11 22 00 33": "03 11 22 02 33",
		"11 00": "02 11 01", "00 11": "01 02 11", "00 01 00 01": "01 02 01 02 01", "07*253": "FE 07*253",
		"07*254": "FF 07*254 01", "07*255": "FF 07*254 02 07", "07*254 00": "FF 07*254 01 01", "01*9": "0A 01*9",
	} {
		if got := encodeCOBS(unhex(plain)); !bytes.Equal(got, unhex(encoded)) {
			t.Errorf("%s encodes to %x, want %s", plain, got, encoded)
		}
		if got, err := decodeCOBS(unhex(encoded)); err != nil || !bytes.Equal(got, unhex(plain)) {
			t.Errorf("%s decodes to %x, %v", encoded, got, err)
		}
	}
	if got, err := decodeCOBS(unhex("FF 07*254")); err != nil || !bytes.Equal(got, unhex("07*254")) {
		t.Errorf("a full run at the end decodes to %x, %v", got, err)
	}
	for _, bad := range []string{"0B 01*9", "02 01 01 02", "00"} {
		if got, err := decodeCOBS(unhex(bad)); err == nil {
			t.Errorf("%s decodes to %x", bad, got)
		}
	}
}

// read returns a block's fields as "id=hex id=hex", and how many bytes the block took.
func read(b []byte) (string, int, error) {
	var fields []Field
	rest, err := Walk(b, func(f Field) { fields = append(fields, f) })
	var shown []string
	for _, f := range fields {
		value, err := f.Value(1 << 10)
		if err != nil {
			return "", 0, err
		}
		shown = append(shown, fmt.Sprintf("%s=%x", f.ID, value))
	}
	return strings.Join(shown, " "), len(b) - len(rest), err
}

func TestAppendAsLimeWire(t *testing.T) {
	for value, want := range map[string]string{
		"": "81 41 40", "42": "81 41 41 42", "FF": "81 41 41 FF", "0F 02": "81 41 42 0F 02", "11 22": "81 41 42 11 22",
		"12 EF CD AB": "81 41 44 12 EF CD AB", "11 00 22": "C1 41 44 02 11 02 22",
		"31*63": "81 41 7F 31*63", "31*64": "81 41 81 40 31*64", "31*4095": "81 41 BF 7F 31*4095",
		"31*4160": "81 41 81 81 40 31*4160", "31*262143": "81 41 BF BF 7F 31*262143",
		"31*4096": "81 41 81 80 40 31*4096", // where LimeWire itself drops a digit
	} {
		block := Append(nil, "A", unhex(value))
		if !bytes.Equal(block, unhex("C3 "+want)) {
			t.Errorf("%s is written %.12x, want C3 %s", value, block, want)
		}
		if got, size, err := read(block); err != nil || size != len(block) || got != fmt.Sprintf("A=%x", unhex(value)) {
			t.Errorf("%s reads back as %.40s in %d bytes, %v", value, got, size, err)
		}
	}
}

var blocks = []struct {
	block, fields string
	size          int
}{
	{"C3 02 42 48 40 81 4B 42 68 69", "BH= K=6869", 10},
	{"C3 82 42 48 40 C3 81 41 40", "BH=", 5},
	{"C3 81 41 81 40 31*4096", "A=" + strings.Repeat("31", 64), 69},
	{"C3 81 41 41 00", "A=00", 5},
	{"C3 81 41 42 00 01", "A=0001", 6},
	{"C3 81 41 43 00 00 01", "A=000001", 7},
	{"C3 81 41 43 11 00 22", "A=110022", 7},
	{"C3 01 31 45 626567696E 21 32 4E 789CCBCD4C49C9490500089A0270 81 33 43 656E64", "1=626567696e 2=6d6964646c65 3=656e64", 32},
}

func TestParseAsLimeWire(t *testing.T) {
	for _, c := range blocks {
		if got, size, err := read(unhex(c.block)); err != nil || got != c.fields || size != c.size {
			t.Errorf("%s reads as %s in %d bytes, %v", c.block, got, size, err)
		}
	}
	for _, bad := range []string{
		"", "49 81 41 40", "C3 91 41 40", "C3 80 40", "C3 A1 41 42 68 69", "C3 81 41 BF BF BF BF", "C3 05 42 48",
		"C3 81 41 45 68 69", "C3 01 41 40", "C3 014140*64 814140",
	} {
		if got, _, err := read(unhex(bad)); err == nil {
			t.Errorf("%s reads as %s", bad, got)
		}
	}
}

func TestValueStopsAtItsLimit(t *testing.T) {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(make([]byte, 1<<20))
	w.Close()
	// The stream's end is missing, so an inflater that went on would fail with another error.
	bomb := Field{[]byte("A"), flagDeflate, packed.Bytes()[:packed.Len()/2]}
	if _, err := bomb.Value(100); err == nil || !strings.Contains(err.Error(), "more than 100 bytes") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range blocks {
		f.Add(unhex(c.block))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if got, size, err := read(b); err == nil {
			if again, _, _ := read(b[:size]); again != got {
				t.Errorf("without what follows it, %s reads as %s", got, again)
			}
		}
		b = b[:min(len(b), 1<<16)]
		block := Append(nil, "id", b)
		if got, _, err := read(block); err != nil || got != fmt.Sprintf("id=%x", b) || bytes.IndexByte(block, 0) >= 0 {
			t.Errorf("written as %x, which reads as %s, %v", block, got, err)
		}
	})
}
