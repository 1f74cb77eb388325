package main

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (*completionCommand) Help() string { return "Example:\n\n\tsource <(filbert completion bash)" }

const bashCompletion = `_filbert() {
	local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD-1]} words='%s --help --version'
	if ((COMP_CWORD > 1)); then
		case ${COMP_WORDS[1]} in
%s		esac
		case "${COMP_WORDS[1]} $before" in
%s		*' '-*) [[ -n $word ]] || words= ;; # after another flag, a file's name is more likely
		esac
	fi
	COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _filbert filbert
`

func (c *completionCommand) Run(call *kong.Context) error {
	var fish, commandCases, flagCases strings.Builder
	for _, command := range call.Model.Children {
		words := strings.Join(wordsAfter(command), " ")
		fmt.Fprintf(&commandCases, "\t\t%s) words='%s' ;;\n", command.Name, words)
		fmt.Fprintf(&fish, "complete -c filbert -f -n __fish_use_subcommand -a %s -d %q\n", command.Name, command.Help)
		fmt.Fprintf(&fish, "complete -c filbert -n '__fish_seen_subcommand_from %s' -a '%s'\n", command.Name, words)
		for _, flag := range command.Flags {
			if values := strings.Join(valuesOf(flag), " "); values != "" {
				fmt.Fprintf(&flagCases, "\t\t'%s --%s') words='%s' ;;\n", command.Name, flag.Name, values)
				fmt.Fprintf(&fish, "complete -c filbert -n '__fish_seen_subcommand_from %s' -l %s -x -a '%s'\n", command.Name, flag.Name, values)
			}
		}
	}
	switch c.Shell {
	case "fish":
		_, err := fmt.Print(&fish, "complete -c filbert -n __fish_use_subcommand -l version\n")
		return err
	case "zsh":
		fmt.Println("autoload -Uz compinit bashcompinit; (($+functions[compdef])) || compinit; bashcompinit")
	}
	_, err := fmt.Printf(bashCompletion, strings.Join(commandsOf(call.Model.Node), " "), &commandCases, &flagCases)
	return err
}

func commandsOf(parent *kong.Node) (names []string) {
	for _, child := range parent.Children {
		names = append(names, child.Name)
	}
	return names
}

func wordsAfter(command *kong.Node) []string {
	if command.Name == "help" {
		return commandsOf(command.Parent)
	}
	words := commandsOf(command)
	for _, argument := range command.Positional {
		if argument.Enum != "" {
			words = append(words, argument.EnumSlice()...)
		}
	}
	for _, flag := range command.Flags {
		words = append(words, "--"+flag.Name)
	}
	return append(words, "--help")
}

// valuesOf returns the choices of a flag that has a fixed set of them.
func valuesOf(flag *kong.Flag) []string {
	switch {
	case flag.Name == sortFlag:
		return peerKeys()
	case flag.Enum != "":
		return flag.EnumSlice()
	case strings.Contains(flag.PlaceHolder, "|"):
		return strings.Split(flag.PlaceHolder, "|")
	}
	return nil
}
