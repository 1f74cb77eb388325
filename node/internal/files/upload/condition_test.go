package upload

import (
	"net/http"
	"testing"
	"time"
)

func TestConditionsKeepAResumeOffAChangedFile(t *testing.T) {
	shared, _ := share(t, map[string]string{"f": "0123456789"})
	file, _ := shared.ByIndex(1)
	s, tag := New(Config{Library: shared}), `"`+urnOf("0123456789")+`"`
	same, earlier := file.Modified.UTC().Format(http.TimeFormat), file.Modified.Add(-time.Second).UTC().Format(http.TimeFormat)
	for condition, want := range map[string]int{
		"If-Match: *": 206, `If-Match: "x", ` + tag: 206, `If-Match: "x"`: 412, "If-Match: W/" + tag: 412,
		"If-Unmodified-Since: " + same: 206, "If-Unmodified-Since: " + earlier: 412, "If-Unmodified-Since: never": 206,
		"If-Match: *\r\nIf-Unmodified-Since: " + earlier: 206,
		"If-None-Match: W/" + tag:                        304, "If-None-Match: \"x\"\r\nIf-Modified-Since: " + same: 206,
		"If-Modified-Since: " + same: 304, "If-Modified-Since: " + earlier: 206,
		"If-Range: " + tag: 206, "If-Range: W/" + tag: 200, "If-Range: " + earlier: 200,
	} {
		r := connect(t, s, home).ask("HEAD /get/1/f HTTP/1.0\r\nRange: bytes=0-\r\n" + condition)
		if _, err := http.ParseTime(r.Get("Date")); err != nil || r.status != want || r.Get("ETag") != tag {
			t.Errorf("%q: got %+v, want %d", condition, r, want)
		}
	}
}
