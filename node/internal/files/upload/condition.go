package upload

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
)

// entityTag is empty until the file is hashed.
func entityTag(file library.File) string {
	if file.SHA1.IsZero() {
		return ""
	}
	return `"` + file.SHA1.String() + `"`
}

// unmetCondition applies the request's conditions in the order of RFC 9110, section 13.2.2.
func (r request) unmetCondition(file library.File) (outcome Outcome, unmet bool) {
	tag := entityTag(file)
	if tags := r.List("If-Match"); len(tags) > 0 {
		if !slices.ContainsFunc(tags, func(t string) bool { return t == "*" || tag != "" && t == tag }) {
			if tag == "" {
				return NotReady, true // the hash will tell
			}
			return Changed, true
		}
	} else if age, ok := r.compareDate("If-Unmodified-Since", file); ok && age > 0 {
		return Changed, true
	}
	if tags := r.List("If-None-Match"); len(tags) > 0 {
		return Unchanged, slices.ContainsFunc(tags, func(t string) bool { return t == "*" || tag != "" && strings.TrimPrefix(t, "W/") == tag })
	}
	age, ok := r.compareDate("If-Modified-Since", file)
	return Unchanged, ok && age <= 0
}

// rangeApplies reports whether If-Range, if there is one, names this version of the file.
func (r request) rangeApplies(file library.File) bool {
	condition := r.Get("If-Range")
	age, isDate := r.compareDate("If-Range", file)
	return condition == "" || condition == entityTag(file) || isDate && age == 0
}

// compareDate is positive if the file was modified after the date in a field, to the second.
func (r request) compareDate(field string, file library.File) (order int, ok bool) {
	text, _, _ := strings.Cut(r.Get(field), ";") // old browsers add "; length="
	date, err := http.ParseTime(text)
	return file.Modified.Truncate(time.Second).Compare(date), err == nil
}
