// Makes every host name lead to 127.0.0.1 in this process, so that a made-up one reaches a test's own server and no
// name server is asked. A child process takes it with --import.
import dns from "node:dns";

const { lookup } = dns;
dns.lookup = (_name, ...rest) => lookup("127.0.0.1", ...rest);
dns.Resolver.prototype.resolve4 = (_name, done) => process.nextTick(done, null, ["127.0.0.1"]);
dns.Resolver.prototype.resolve6 = (_name, done) => process.nextTick(done, null, []);
