package lastsearch

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const (
	head  = `{"format":1,"command":"search walrus"}` + "\n"
	first = `{"number":1,"name":"a","link":"http://127.0.0.1:1/get/1/a"}` + "\n"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func result(number int, name string) Result {
	return Result{number, name, "http://127.0.0.1:1/" + name}
}

func TestTheLaterSearchIsKeptAsItGoes(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be replaced, and has no mode")
	}
	path := filepath.Join(t.TempDir(), "state", "last")
	earlier, err := Begin(path, "search one")
	must(t, err)
	defer earlier.Close()
	later, err := Begin(path, "search two")
	must(t, err)
	defer later.Close()
	for _, r := range []Result{result(1, "a"), result(2, "b"), result(1, "copies")} {
		must(t, later.Add(r))
	}
	must(t, earlier.Add(result(1, "stale")))
	s, err := Read(path)
	must(t, err)
	if s.Command != "search two" || !slices.Equal(s.Results, []Result{result(1, "copies"), result(2, "b")}) {
		t.Errorf("got %+v", s)
	}
	for _, private := range []string{path, filepath.Dir(path)} {
		if info, err := os.Stat(private); err != nil || info.Mode()&0o077 != 0 {
			t.Errorf("%s is open to others (%v)", private, err)
		}
	}
	must(t, os.Chmod(path, 0o666))
	if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "other users") {
		t.Errorf("a file that anyone can write gave %v", err)
	}
}

func TestTheLastSearchIsBounded(t *testing.T) {
	path := filepath.Join(t.TempDir(), "last")
	w, err := Begin(path, "browse 127.0.0.1")
	must(t, err)
	defer w.Close()
	w.room = 100
	must(t, w.Add(result(1, "a")))
	if w.Add(result(2, "b")) == nil {
		t.Error("a result was written past the bound")
	}
	if s, err := Read(path); err != nil || len(s.Results) != 1 {
		t.Errorf("got %+v, %v", s, err)
	}
	must(t, os.Truncate(path, maxBytes+1))
	if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "larger than 64 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestDamageIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "line 1: it names no search",
		"hello":                               "line 1: not the heading",
		`{"format":2,"command":"x"}`:          "line 1: format 2",
		first:                                 "line 1: format 0",
		head + first[:30]:                     "line 2: not a result",
		head + first + `{"number":3}`:         "line 3: result 3 is out of order",
		head + `{"number":-1}`:                "line 2: result -1 is out of order",
		head + strings.Repeat("x", maxLine+1): "line 2: ",
		head + `{"number":1,"link":"/etc/passwd"}`:                                "is not a link",
		head + `{"number":1,"link":"http://127.0.0.1:1/a\nhttp://127.0.0.1:1/b"}`: "is not a link",
	} {
		if _, err := parse(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q gave %v, want %q", text, err, want)
		}
	}
	if s, err := parse(strings.NewReader("\uFEFF" + strings.ReplaceAll(head+"\n"+first, "\n", "\r\n"))); err != nil || len(s.Results) != 1 {
		t.Errorf("as an editor saves it: %+v, %v", s, err)
	}
}

func TestPick(t *testing.T) {
	s := Search{"search walrus", []Result{result(1, "a"), result(2, "b"), result(3, "c")}}
	for typed, want := range map[string]string{
		"2": "[2]", "3 1": "[3 1]", "1,3": "[1 3]", "1, 3.": "[1 3]", "2 1-3": "[2 1 3]", "3-2": "[2 3]",
		"0":                    "there is no result 0: the last search (search walrus) has results 1 to 3",
		"1 2-4":                "there is no result 4:",
		"99999999999999999999": "there is no result 99999999999999999999:",
		"-1":                   `"-1" is not a result's number`,
		"1.5":                  `"1.5" is not a result's number`,
		",":                    `"," is not a result's number`,
	} {
		picked, err := s.Pick(strings.Fields(typed))
		var numbers []int
		for _, r := range picked {
			numbers = append(numbers, r.Number)
		}
		got := fmt.Sprint(numbers)
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, want) || !AreNumbers(strings.Fields(typed)) {
			t.Errorf("%s: got %s, want %s", typed, got, want)
		}
	}
	if AreNumbers([]string{"127.0.0.1:6346/get/1/2"}) {
		t.Error("a link is taken for numbers")
	}
}

func FuzzLastSearch(f *testing.F) {
	f.Add(head+first, "1-1,1")
	f.Fuzz(func(t *testing.T, text, typed string) {
		s, _ := parse(strings.NewReader(text))
		picked, _ := s.Pick([]string{typed})
		for _, r := range picked {
			if s.Results[r.Number-1] != r || !linkShape.MatchString(r.Link) {
				t.Errorf("picked %+v", r)
			}
		}
	})
}
