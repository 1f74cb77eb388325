package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"golang.org/x/term"

	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

// outputFlags are those of every command.
type outputFlags struct {
	JSON   bool   `group:"Output" name:"json" help:"Print one JSON object a line."`
	Report string `group:"Output" placeholder:"DIR" help:"Write charts into DIR, and index.html, which gathers all the runs there."`
	Name   string `group:"Output" placeholder:"NAME" help:"What this run's files in DIR are called; a run replaces one of the same name."`
}

// AfterApply finds a folder that cannot be made before the run, and not after it.
func (f *outputFlags) AfterApply() error {
	if !regexp.MustCompile(`^[\w-]*$`).MatchString(f.Name) {
		return fmt.Errorf("--name: %q may hold only letters, digits, - and _", f.Name)
	}
	if f.Report == "" {
		return nil
	}
	if err := os.MkdirAll(f.Report, 0o777); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return nil
}

// publish prints the results as JSON or the section as text, and saves the section if asked to.
// A chart's file is called after the section: SECTION-CHART.svg.
func publish[Result any](flags outputFlags, results []Result, section report.Section) error {
	showProgress("", 1)
	if flags.JSON {
		for _, result := range results {
			if err := json.NewEncoder(os.Stdout).Encode(result); err != nil {
				return err
			}
		}
		fmt.Fprintln(os.Stderr, strings.Join(section.Verdict, "\n"))
	} else if err := section.Print(os.Stdout); err != nil {
		return err
	}
	if flags.Report == "" {
		return nil
	}
	if flags.Name != "" {
		section.Name = flags.Name
	}
	for i, chart := range section.Charts {
		section.Charts[i].Name = section.Name + "-" + chart.Name
	}
	section.Command = commandLine(os.Args[1:])
	section.Machine = fmt.Sprintf("%s/%s, %d cores, %s", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	if err := section.Save(flags.Report); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "\nThe report is in %s.\n", filepath.Join(flags.Report, "index.html"))
	return nil
}

// commandLine is the command as a report shows it: without the token, since reports get passed
// around, and without the flags that only say where the report goes.
func commandLine(args []string) string {
	words := []string{"filbert-bench"}
	for i := 0; i < len(args); i++ {
		flag, _, joined := strings.Cut(args[i], "=")
		if flag != "--admin-token" && flag != "--report" && flag != "--name" {
			words = append(words, args[i])
		} else if !joined {
			i++
		}
	}
	return strings.Join(words, " ")
}

// showProgress rewrites one line on a terminal; done runs from 0 to 1. No stage clears the line.
func showProgress(stage string, done float64) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return
	}
	if fmt.Fprint(os.Stderr, "\r\x1b[K"); stage != "" {
		fmt.Fprintf(os.Stderr, "%3.0f%% %s", 100*done, stage)
	}
}

func percent(share float64) string { return report.Number(100*share) + "%" }

// times writes a ratio to two digits, which is all that a benchmark can vouch for.
func times(ratio float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(ratio, 'g', 2, 64), 64)
	return report.Number(rounded) + " times"
}

// alike is true of figures that are too close to call.
func alike(a, b float64) bool { return math.Abs(a-b) <= 0.05*max(a, b) }

func count(n int, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return report.Number(float64(n)) + " " + thing
}

// listed joins phrases as a sentence does.
func listed(phrases []string) string {
	if last := len(phrases) - 1; last > 0 {
		return strings.Join(phrases[:last], ", ") + " and " + phrases[last]
	}
	return strings.Join(phrases, "")
}

func seconds(s float64) string {
	if s < 1 {
		return report.Number(1000*s) + " ms"
	}
	return report.Number(s) + " s"
}

// onlyIf blanks a cell that has no meaning.
func onlyIf(meant bool, cell string) string {
	if !meant {
		return "-"
	}
	return cell
}
