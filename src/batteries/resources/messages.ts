/** What a resource tells its visitors. */
export interface ResourceMessages {
  /** The 404, for a row that is not there, or is another's private one. */
  notFound: string;
  /** The 403 of `RequireOwner`. */
  notOwner: string;
  /** The error of a field that must be unique. */
  taken: string;
  /** The 409, for a duplicate that no field of the form caused. */
  duplicate: string;
  /** The error of a field whose parent is not there. */
  missingParent: string;
  /** The error of `lockVersion`, when the row has changed since the form was drawn. */
  stale: string;
  /** The 409, for a row that others refer to. `children` names their tables, as far as they are resources. */
  inUse: (children: string[]) => string;
}

export function defaultMessages(name: string): ResourceMessages {
  return {
    notFound: `There is no such ${name}.`,
    notOwner: `Only its owner may change this ${name}.`,
    taken: `Another ${name} has this already.`,
    duplicate: `There is such a ${name} already.`.replace(/ a (?=[aeio])/, " an "),
    missingParent: "This choice is no longer there. Choose another.",
    stale: `This ${name} was changed while you were editing it, so nothing was saved. Save again to replace that change with yours.`,
    inUse: (children) =>
      `This ${name} cannot be deleted while it has ${children.join(" and ") || "rows that refer to it"}.`,
  };
}
