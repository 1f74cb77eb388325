package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/pelletier/go-toml/v2"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/spelling"
	"github.com/filbert-p2p/filbert/node"
)

const (
	configFlag = "config"
	maxBadKeys = 20 // that are reported
)

// Settings that are copied from a web page come with no-break spaces, which TOML refuses.
const noBreakSpace = "\u00A0"

var keyAndEquals = regexp.MustCompile(`(?m)^[\w \xA0-]+=[ \xA0]*`)

// declareSettings makes each flag of `serve` an environment variable too, and shows its default.
func declareSettings(parser *kong.Kong) error {
	for _, flag := range serveFlags(parser.Model) {
		flag.Envs = []string{"FILBERT_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))}
		flag.Tag.Envs = flag.Envs
		if flag.Default != "" && flag.PlaceHolder != "" {
			flag.Help += " Default: " + flag.Default + "."
		}
	}
	return nil
}

func serveFlags(app *kong.Application) []*kong.Flag {
	return app.Children[slices.IndexFunc(app.Children, func(n *kong.Node) bool { return n.Name == "serve" })].Flags
}

// settingsFile gives flags the values in the file that --config names.
// kong's own types are `any`: a value is a string, or a list of them.
type settingsFile struct {
	values map[string]any
}

// useSettingsFile reads the file, if one is named, before kong fills in the flags that were not typed.
func useSettingsFile(call *kong.Context) error {
	flags := serveFlags(call.Model)
	path, _ := call.FlagValue(flags[slices.IndexFunc(flags, func(f *kong.Flag) bool { return f.Name == configFlag })]).(string)
	if path == "" {
		return nil
	}
	file := new(settingsFile)
	call.AddResolver(file)
	return file.read(path, flags)
}

func (*settingsFile) Validate(*kong.Application) error { return nil }

// Resolve is asked only about flags that were not typed. A variable overrides the file too.
func (f *settingsFile) Resolve(_ *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
	for _, variable := range flag.Envs {
		if _, set := os.LookupEnv(variable); set {
			return nil, nil
		}
	}
	return f.values[flag.Name], nil
}

func (f *settingsFile) read(path string, flags []*kong.Flag) error {
	text, err := node.ReadText(path)
	if err != nil {
		return fmt.Errorf("--config: %w", err)
	}
	var table map[string]any
	if err = toml.Unmarshal([]byte(text), &table); err != nil && strings.Contains(text, noBreakSpace) {
		clear(table)
		text = keyAndEquals.ReplaceAllStringFunc(text, strings.NewReplacer(noBreakSpace, " ").Replace)
		err = toml.Unmarshal([]byte(text), &table)
	}
	if err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			quoted := strings.TrimSpace(strings.Split(text, "\n")[line-1])
			return fmt.Errorf("%s, line %d: %.200s: %w; text, sizes and paths go in straight quotes, as in share = 'C:\\Music'", path, line, quoted, err)
		}
		return fmt.Errorf("%s: %w", path, err)
	}
	f.values = map[string]any{}
	var errs []error
	for _, key := range slices.Sorted(maps.Keys(table)) {
		if err := f.take(key, table[key], flags); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", path, err))
		}
		if len(errs) == maxBadKeys {
			break
		}
	}
	return errors.Join(errs...)
}

func (f *settingsFile) take(key string, value any, flags []*kong.Flag) error {
	name := strings.ToLower(strings.ReplaceAll(key, "_", "-"))
	var names []string
	for _, flag := range flags {
		if flag.Name == configFlag {
			continue
		}
		if names = append(names, flag.Name); flag.Name != name {
			continue
		}
		if f.values[name] != nil {
			return fmt.Errorf("%s is set twice", name)
		}
		typed, err := asTyped(value, flag.IsSlice())
		if err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
		f.values[name] = typed
		return flag.Parse(kong.Scan().PushTyped(typed, kong.FlagValueToken), reflect.New(flag.Target.Type()).Elem())
	}
	if meant := spelling.Nearest(name, names); meant != "" {
		return fmt.Errorf("unknown key %q; did you mean %q?", key, meant)
	}
	return fmt.Errorf("unknown key %.80q; allowed are %s", key, strings.Join(names, ", "))
}

// asTyped returns a TOML value as it would be typed after its flag.
func asTyped(value any, repeatable bool) (any, error) {
	switch value := value.(type) {
	case map[string]any:
		return nil, errors.New("a table is not allowed here")
	case []any:
		if !repeatable {
			return nil, errors.New("one value is allowed, not a list")
		}
		for i, item := range value {
			value[i] = fmt.Sprint(item)
		}
		return value, nil
	default:
		if repeatable {
			return []any{fmt.Sprint(value)}, nil
		}
		return fmt.Sprint(value), nil
	}
}
