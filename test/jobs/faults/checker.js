/**
 * Judges a fault run from the rows that `sqlite3` or plain `pg` read, the replies and the mail server's list. It uses
 * nothing of the framework. Each list that it gives should be empty.
 */
export function check({ orders, effects, statuses, mails, lastTick }) {
  const stored = new Set(orders);
  const of = (kind) => effects.filter((effect) => effect.kind === kind).map(({ n }) => Number(n));
  const repeated = (list) => list.filter((item, index) => list.indexOf(item) !== index);
  const answered = (status) => [...statuses].filter(([, given]) => given === status).map(([n]) => n);
  const ticks = of("tick");
  const first = Math.min(lastTick, ...ticks);
  const mailed = mails.map(({ subject }) => Number(subject));
  const kinds = ["fulfilled", "invoiced"];

  return {
    "lost orders": answered(200).filter((n) => !stored.has(n)),
    "lost jobs": kinds.flatMap((kind) =>
      orders.filter((n) => !of(kind).includes(n)).map((n) => `${kind} ${n}`),
    ),
    "jobs of no order": [...kinds.flatMap(of), ...mailed].filter(
      (n) => !stored.has(n) || statuses.get(n) === 422,
    ),
    "doubled writes": kinds.flatMap((kind) => repeated(of(kind)).map((n) => `${kind} ${n}`)),
    "missed times": Array.from({ length: lastTick - first + 1 }, (_, index) => first + index).filter(
      (second) => !ticks.includes(second),
    ),
    "repeated times": repeated(ticks),
    "lost mails": orders.filter((n) => n % 4 === 0 && !mailed.includes(n)),
    // A mail may come twice, but only as the same mail.
    "doubled mails": repeated([
      ...new Map(mails.map(({ messageId, subject }) => [messageId, subject])).values(),
    ]),
    "slow jobs taken for dead": of("slow").join() === "1" ? [] : [of("slow")],
  };
}
