import { findGaps } from "../advisories/missed-secrets.js";
import { shown } from "../project.js";
import { Changes } from "./changes.js";

/** Accounts and tables bring secrets and data, which the ignore files of an older app would let through. */
export function completeIgnoreFiles(root: string): void {
  const changes = new Changes();
  const gaps = findGaps(root);
  for (const { file, lines, rules } of gaps)
    changes.updateText(file, `${lines.join("\n").replace(/(?<=.)$/, "\n")}${rules.join("\n")}\n`);
  changes.apply();
  for (const { file, rules } of gaps) console.log(`Added to ${shown(file)}: ${rules.join(" ")}`);
}
