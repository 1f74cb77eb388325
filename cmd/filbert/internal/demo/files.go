package demo

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
)

// file is made from its name and size, so that all copies have one hash. Bait is made from its size alone.
type file struct {
	name string
	size int
}

var (
	almanac   = file{"Nut grower's almanac.txt", 8_000_000}
	grafting  = file{"Grafting notes.txt", 48_000}
	harvest   = file{"Hazelnut harvest figures.txt", 2_400_000}
	pruning   = file{"Orchard pruning notes.txt", 310_000}
	recipes   = file{"Hazelnut praline recipes.txt", 120_000}
	squirrels = file{"Hazelnut losses to squirrels.txt", 900_000}
	survey    = file{"Orchard soil survey.txt", 12_000_000}
	varieties = file{"Hazelnut varieties of Kent.txt", 640_000}
	weather   = file{"Orchard weather notes.txt", 1_500_000}
)

// baitWords are more than the spam filter remembers of one file, so that each round of them is fresh evidence.
var baitWords = []string{"hazelnut", "orchard", "notes", "almond", "cashew", "macadamia", "peanut", "pecan", "pistachio"}

const baitSuffix = " FREE DOWNLOAD.txt"

// bait is one file, named after each of those searches.
func bait() (files []file) {
	for _, word := range baitWords {
		files = append(files, file{word + baitSuffix, 66_000})
	}
	return files
}

func writeFiles(dir string, files []file) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for _, f := range files {
		line := []byte(f.name + " is filler, made by Filbert's demo.\n")
		if strings.HasSuffix(f.name, baitSuffix) {
			line = []byte("This is bait, made by Filbert's demo.\n")
		}
		text := bytes.Repeat(line, f.size/len(line)+1)
		if err := os.WriteFile(filepath.Join(dir, f.name), text[:f.size], 0o600); err != nil {
			return err
		}
	}
	return nil
}
