// Everything that makes Firefox call home, turned off.

export const QUIET_PREFS = {
  // No name is looked up, so a service that this list misses gets nowhere either.
  "network.dns.disabled": true,
  "network.dns.disablePrefetch": true,
  "network.trr.mode": 5,
  "network.proxy.type": 0,

  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,

  "datareporting.healthreport.uploadEnabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "datareporting.usage.uploadEnabled": false,
  "toolkit.telemetry.enabled": false,
  "toolkit.telemetry.unified": false,
  "toolkit.telemetry.server": "",
  "telemetry.fog.test.localhost_port": -1,
  "app.normandy.enabled": false,
  "app.shield.optoutstudies.enabled": false,

  "app.update.auto": false,
  "app.update.disabledForTesting": true,
  "browser.search.update": false,
  "extensions.blocklist.enabled": false,
  "extensions.systemAddon.update.enabled": false,
  "extensions.update.enabled": false,
  "media.gmp-manager.updateEnabled": false,

  "browser.safebrowsing.blockedURIs.enabled": false,
  "browser.safebrowsing.downloads.enabled": false,
  "browser.safebrowsing.malware.enabled": false,
  "browser.safebrowsing.phishing.enabled": false,
  "browser.safebrowsing.update.enabled": false,

  // Firefox's own tests turn remote settings off with this address.
  "services.settings.server": "data:,#remote-settings-dummy/v1",
  "browser.newtab.preload": false,
  "browser.region.network.url": "",
  "browser.region.update.enabled": false,
  "browser.topsites.contile.enabled": false,
  "dom.push.connection.enabled": false,
};
