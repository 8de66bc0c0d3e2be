import { randomInt } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { createResetToken } from "kwiscale/auth";
import { Job, type Payload } from "kwiscale/jobs";
import { sendMail } from "kwiscale/mail";
import { z } from "zod";
import { findByEmail } from "../auth.js";

/** The link is made here and sent at once, so the queue holds only the address. */
export class SendResetLinkJob extends Job {
  static schema = z.object({ email: z.string() });

  async run({ email }: Payload<typeof SendResetLinkJob>) {
    // The reply leaves first, so that its timing cannot tell who has an account.
    await setTimeout(randomInt(20, 200));
    const user = await findByEmail(this, email);
    if (!user) return;

    await sendMail(this.app, {
      to: user.email,
      subject: "Reset your password",
      template: "mail/reset-password",
      data: { token: createResetToken(this.app, user, "1h") },
    });
  }
}
