/** Values to add, the only values to have, false for no such directive, or true for one without values. */
export type DirectiveChange = string[] | { only: string[] } | boolean;
export type PolicyChanges = Record<string, DirectiveChange>;
