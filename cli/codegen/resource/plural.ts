import pluralize from "pluralize";

const words = (text: string): string[] => text.split(/\s+/);

// Where the inflector is wrong, or prefers another plural to the regular one that earlier releases wrote.
for (const word of words("data feedback gps metadata sms")) pluralize.addUncountableRule(word);
for (const word of words(`appendix bias cactus canvas dais focus fungus index lens metropolis pancreas pelvis radius
  syllabus trellis virus`))
  pluralize.addIrregularRule(word, `${word}es`);
for (const word of words(`abdomen agenda aid antenna audio cpu curriculum die formula golf gpu gulf guru mail omen regimen
  safari saga schema sku specimen talisman taxi`))
  pluralize.addIrregularRule(word, `${word}s`);
pluralize.addPluralRule(/(?:z|itis)$/i, "$0es");

/** The English plural of a word in lower case. */
export const pluralOf = (word: string): string => pluralize.plural(word);

export const singularOf = (word: string): string => (isPlural(word) ? pluralize.singular(word) : word);

/** False for a word that is both, such as "news". */
export function isPlural(word: string): boolean {
  return pluralize.isPlural(word) && !pluralize.isSingular(word);
}
