package main

import (
	"cmp"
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
	"github.com/filbert-p2p/filbert/node/admin"
)

const (
	configFlag = "config"
	maxBadKeys = 20 // that are reported
)

// The help of serve leads with these.
var mostUsed = []string{configFlag, "listen", "connect", "public", "private", "join", "share", "data-dir", "admin"}

// settings are those of a node, as serve and check take them.
type settings struct {
	Config string       `placeholder:"FILE" help:"A TOML file of these settings, as in max-peers = 2000. Flags override variables, which override the file."`
	Node   node.Config  `embed:""`
	Admin  admin.Config `embed:""`
	Log    logSettings  `embed:""`
}

func (*settings) BeforeResolve(call *kong.Context) error { return useSettingsFile(call) }

func (s *settings) nodeConfig() node.Config {
	config := s.Node
	config.DataDir = cmp.Or(config.DataDir, defaultDataDir())
	return config
}

// Settings that are copied from a web page come with no-break spaces, which TOML refuses.
const noBreakSpace = "\u00A0"

var keyAndEquals = regexp.MustCompile(`(?m)^[\w \xA0-]+=[ \xA0]*`)

// declareSettings makes each setting an environment variable too, and arranges the help.
func declareSettings(parser *kong.Kong) error {
	first := &kong.Group{Key: "most used", Title: "Most used"}
	for _, name := range []string{"serve", "check"} {
		for _, flag := range settingFlags(commandNamed(parser.Model, name)) {
			flag.Envs = []string{"FILBERT_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))}
			flag.Tag.Envs = flag.Envs
			if flag.Default != "" && flag.PlaceHolder != "" {
				flag.Help += " Default: " + flag.Default + "."
			}
			if slices.Contains(mostUsed, flag.Name) {
				flag.Group = first
			}
			if name == "check" {
				flag.Group, flag.Hidden = nil, flag.Name != configFlag && flag.Name != "data-dir"
			}
		}
	}
	return nil
}

func commandNamed(app *kong.Application, name string) *kong.Node {
	return app.Children[slices.IndexFunc(app.Children, func(n *kong.Node) bool { return n.Name == name })]
}

// settingFlags leaves out what is the command's own.
func settingFlags(command *kong.Node) []*kong.Flag {
	return slices.DeleteFunc(slices.Clone(command.Flags), func(f *kong.Flag) bool { return f.Tag.Group == "" && f.Name != configFlag })
}

// settingsFile gives flags the values in the file that --config names.
// kong's own types are `any`: a value is a string, or a list of them.
type settingsFile struct {
	values map[string]any
}

// useSettingsFile reads the file, if one is named, before kong fills in the flags that were not typed.
func useSettingsFile(call *kong.Context) error {
	flags := settingFlags(call.Selected())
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
