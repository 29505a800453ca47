import { isIP, isIPv4, isIPv6 } from 'node:net'

// The forms of network addresses that columns compare with. No database takes a zone, as in `fe80::1%eth0`.

export const IPV4 = { test: isIPv4 }

export const IPV6 = { test: (text: string): boolean => isIPv6(text) && !text.includes('%') }

/** An address of either version, which may have the length of a netmask. */
export const NETWORK = {
  test(text: string): boolean {
    const [, address = '', bits = 0] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? []
    const version = isIP(address)
    return version !== 0 && Number(bits) <= (version === 4 ? 32 : 128)
  },
}
