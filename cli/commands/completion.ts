import type { Command } from "commander";

// The scripts ask the CLI itself for the words, so they never go out of date. With none, they offer files.
export const SCRIPTS: Record<string, string> = {
  bash: `_kwiscale() {
  COMPREPLY=($(kwiscale __complete -- "\${COMP_WORDS[@]:1:COMP_CWORD}"))
}
complete -o default -F _kwiscale kwiscale`,
  zsh: `_kwiscale() {
  local -a found=(\${(f)"$(kwiscale __complete -- "\${(@)words[2,CURRENT]}")"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _kwiscale kwiscale`,
  fish: `complete -c kwiscale -f -a '(kwiscale __complete -- (commandline -opc)[2..] (commandline -ct | string collect --allow-empty))'
complete -c kwiscale -l config -l project -l handlers -l framework -l include -r -F`,
};

/** The last word is the one being typed. */
export function complete(program: Command, words: string[]): string[] {
  const typed = words.at(-1) ?? "";
  const command = words
    .slice(0, -1)
    .reduce((parent, word) => parent.commands.find((child) => child.name() === word) ?? parent, program);
  const help = command.createHelp();
  const options = [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)];
  if (options.some((option) => option.required && option.long === words.at(-2))) return [];

  const candidates = typed.startsWith("-")
    ? options.map((option) => option.long!)
    : [
        ...help.visibleCommands(command).map((child) => child.name()),
        ...command.registeredArguments.flatMap((argument) => argument.argChoices ?? []),
      ];
  return candidates.filter((candidate) => candidate.startsWith(typed));
}
