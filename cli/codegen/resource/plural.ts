const words = (text: string): string[] => text.split(/\s+/);

const UNCOUNTABLE = new Set(
  words(`advice aircraft data deer equipment feedback fish furniture hardware information media metadata money music
  news research series sheep software species staff`),
);

const IRREGULAR = new Map(
  words(`axis:axes calf:calves child:children criterion:criteria echo:echoes foot:feet goose:geese half:halves
  hero:heroes knife:knives leaf:leaves life:lives loaf:loaves man:men matrix:matrices mouse:mice ox:oxen person:people
  potato:potatoes quiz:quizzes shelf:shelves thief:thieves tomato:tomatoes tooth:teeth wife:wives wolf:wolves
  woman:women`).map((pair) => pair.split(":") as [string, string]),
);

const SINGULAR_IN_S = /(?:ss|us|is|^(?:alias|atlas|bias|canvas|gas|lens))$/;

/** The English plural of a word in lower case. */
export function pluralOf(word: string): string {
  if (UNCOUNTABLE.has(word)) return word;
  if (IRREGULAR.has(word)) return IRREGULAR.get(word)!;
  if (word.endsWith("sis")) return `${word.slice(0, -2)}es`;
  if (/[^aeiou]y$/.test(word)) return `${word.slice(0, -1)}ies`;
  return /(?:[sxz]|[cs]h)$/.test(word) ? `${word}es` : `${word}s`;
}

export function isPlural(word: string): boolean {
  if (UNCOUNTABLE.has(word)) return false;
  return [...IRREGULAR.values()].includes(word) || (word.endsWith("s") && !SINGULAR_IN_S.test(word));
}
