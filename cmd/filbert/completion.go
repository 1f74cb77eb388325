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
	local word=${COMP_WORDS[COMP_CWORD]} words='%s'
	if ((COMP_CWORD > 1)); then
		case ${COMP_WORDS[1]} in
%s		esac
	fi
	COMPREPLY=($(compgen -W "$words" -- "$word"))
	# Where neither a flag nor a command is begun, a file's name is more likely.
	if [[ $COMP_CWORD -gt 1 && -z $word && ${COMP_WORDS[COMP_CWORD-1]} == -* ]]; then COMPREPLY=(); fi
}
complete -o default -F _filbert filbert
`

func (c *completionCommand) Run(call *kong.Context) error {
	var names []string
	var cases strings.Builder
	for _, command := range call.Model.Children {
		names = append(names, command.Name)
		words := strings.Join(wordsAfter(command), " ")
		if c.Shell == "fish" {
			fmt.Printf("complete -c filbert -f -n __fish_use_subcommand -a %s -d %q\n", command.Name, command.Help)
			fmt.Printf("complete -c filbert -n '__fish_seen_subcommand_from %s' -a '%s'\n", command.Name, words)
		}
		fmt.Fprintf(&cases, "\t\t%s) words='%s' ;;\n", command.Name, words)
	}
	if c.Shell == "zsh" {
		fmt.Println("autoload -Uz compinit bashcompinit; (($+functions[compdef])) || compinit; bashcompinit")
	}
	if c.Shell == "fish" {
		return nil
	}
	_, err := fmt.Printf(bashCompletion, strings.Join(names, " "), &cases)
	return err
}

func wordsAfter(command *kong.Node) (words []string) {
	for _, child := range command.Children {
		words = append(words, child.Name)
	}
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
